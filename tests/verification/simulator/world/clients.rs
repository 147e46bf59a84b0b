//! Clients, each of which waits for its answers before it sends more.

use super::{Happening, World};
use crate::protocol::{Millis, ReplicaId};
use crate::verification::history::MAX_CLIENTS;
use crate::verification::simulator::MILLI;
use crate::verification::simulator::load::Load;

pub struct Client {
    pub replica: ReplicaId,
    pub bursts_left: usize,
    pub in_flight: usize,
}

impl Client {
    pub fn is_done(&self) -> bool {
        self.bursts_left + self.in_flight == 0
    }
}

impl<L: Load> World<L> {
    pub fn add_client(&mut self, replica: ReplicaId, bursts_left: usize) -> usize {
        let client = self.clients.len();
        assert!(client < MAX_CLIENTS);
        self.clients.push(Client { replica, bursts_left, in_flight: 0 });
        self.think(client);
        client
    }

    pub fn clients_are_done(&self) -> bool {
        self.clients.iter().all(Client::is_done)
    }

    pub fn demand_success(&mut self, timeout: Millis) {
        (self.timeout, self.first_calm_client) = (timeout, self.clients.len());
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

    pub(super) fn send_burst(&mut self, client: usize) -> Result<(), String> {
        let Some(left) = self.clients[client].bursts_left.checked_sub(1) else { return Ok(()) };
        if !self.hosts.get(self.clients[client].replica).serves() {
            self.schedule(self.now + 5 * MILLI, Happening::Send { client });
            return Ok(());
        }
        self.clients[client].bursts_left = left;
        L::send_burst(self, client)
    }

    pub fn on_reply(&mut self, client: usize, succeeded: bool) -> Result<(), String> {
        if !succeeded && client >= self.first_calm_client {
            return Err(format!(
                "a call of client {client} failed although a majority was connected"
            ));
        }
        self.clients[client].in_flight -= 1;
        if self.clients[client].in_flight == 0 {
            self.think(client);
        }
        Ok(())
    }
}
