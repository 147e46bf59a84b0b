//! Clients, each of which waits for its answers before it sends more.

use super::{Happening, World};
use crate::cell::{Op, Seen};
use crate::history::MAX_CLIENTS;
use crate::protocol::{self, Failure, Millis, ReplicaId, Ticket};
use crate::replica::key;
use crate::simulator::MILLI;
use crate::simulator::host::shard_of;

pub struct Client {
    pub replica: ReplicaId,
    pub bursts_left: usize,
    in_flight: usize,
}

impl World {
    pub fn add_client(&mut self, replica: ReplicaId, bursts_left: usize) -> usize {
        let client = self.clients.len();
        assert!(client < MAX_CLIENTS);
        self.clients.push(Client { replica, bursts_left, in_flight: 0 });
        self.think(client);
        client
    }

    pub fn clients_are_done(&self) -> bool {
        self.clients.iter().all(|client| client.bursts_left + client.in_flight == 0)
    }

    pub fn demand_success(&mut self, timeout: Millis) {
        (self.timeout, self.first_calm_ticket) = (timeout, self.workload.next_ticket());
    }

    /// The calls of a replica's clients are never answered, and they go on without.
    pub(super) fn disconnect(&mut self, replica: ReplicaId) {
        for index in 0..self.clients.len() {
            let client = &mut self.clients[index];
            if client.replica == replica && std::mem::take(&mut client.in_flight) > 0 {
                self.think(index);
            }
        }
    }

    fn think(&mut self, client: usize) {
        let at = self.now + self.rng.u64(..self.think_time);
        self.schedule(at, Happening::Send { client });
    }

    /// One command, or a short pipeline on one key.
    pub(super) fn send_burst(&mut self, client: usize) -> Result<(), String> {
        let Some(left) = self.clients[client].bursts_left.checked_sub(1) else { return Ok(()) };
        let node = self.hosts.node(self.clients[client].replica);
        if !node.is_some_and(|node| node.cx.members.we_vote()) {
            self.schedule(self.now + 5 * MILLI, Happening::Send { client });
            return Ok(());
        }
        self.clients[client].bursts_left = left;
        let key = self.rng.usize(..self.workload.keys);
        let count = [1, 1, 1, 2, 3][self.rng.usize(..5)];
        let ops: Vec<Op> = (0..count).map(|_| self.workload.pick(key, &mut self.rng)).collect();
        self.send(client, key, &ops)
    }

    pub fn send(&mut self, client: usize, index: usize, ops: &[Op]) -> Result<(), String> {
        let (first, deadline) = (self.workload.next_ticket(), self.now / MILLI + self.timeout);
        for &op in ops {
            let ticket = self.workload.call(client, index, op);
            self.log(format_args!("call {ticket}: {op:?} on key {index}"));
        }
        self.clients[client].in_flight += ops.len();
        self.act(self.clients[client].replica, |node| {
            for (ticket, &op) in (first as u64..).map(Ticket).zip(ops) {
                node.submit(shard_of(index), key(index), op, protocol::Client { ticket, deadline });
            }
            node.start();
        })
    }

    pub(super) fn answer(
        &mut self,
        ticket: Ticket,
        result: Result<Seen, Failure>,
    ) -> Result<(), String> {
        let ticket = ticket.0 as usize;
        self.log(format_args!("answer {ticket}: {result:?}"));
        if result.is_err() && ticket >= self.first_calm_ticket {
            return Err(format!("call {ticket} failed although a majority was connected"));
        }
        let client = self.workload.answer(ticket, result);
        self.clients[client].in_flight -= 1;
        if self.clients[client].in_flight == 0 {
            self.think(client);
        }
        Ok(())
    }
}
