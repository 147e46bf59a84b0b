//! Single operations on toy registers, submitted straight to the protocol.

mod agreement;
mod workload;

use fastrand::Rng;

use super::MILLI;
use super::host::shard_of;
use super::load::{Answer, Load};
use super::world::World;
use crate::protocol::{Client, Key, Millis, ReplicaId, Ticket};
use crate::verification::cell::Op;
use crate::verification::replica::{committed, key};
use agreement::Agreement;
use workload::Workload;

pub struct Registers {
    workload: Workload,
    agreement: Agreement,
}

impl Load for Registers {
    type Command = Op;

    const SLOWNESS: Millis = 1;
    const MOST_CLIENTS: usize = 8;
    const MUST_REACH: &[&str] = &[];

    fn new(rng: &mut Rng) -> Self {
        Self { workload: Workload::new(rng), agreement: Agreement::default() }
    }

    fn keys(&self) -> Vec<Key> {
        (0..self.workload.keys).map(key).collect()
    }

    /// One command, or a short pipeline on one key.
    fn send_burst(world: &mut World<Self>, client: usize) -> Result<(), String> {
        let World { rng, load: Self { workload, .. }, .. } = world;
        let (key, count) = (rng.usize(..workload.keys), [1, 1, 1, 2, 3][rng.usize(..5)]);
        let ops: Vec<Op> = (0..count).map(|_| workload.pick(key, rng)).collect();
        send(world, client, key, &ops)
    }

    fn send_read(world: &mut World<Self>, client: usize, key: usize) -> Result<(), String> {
        send(world, client, key, &[Op::Get])
    }

    fn on_answer(
        world: &mut World<Self>,
        _: ReplicaId,
        ticket: Ticket,
        answer: Answer<Self>,
    ) -> Result<(), String> {
        world.log(format_args!("answer {}: {answer:?}", ticket.0));
        let client = world.load.workload.answer(ticket.0 as usize, answer);
        world.on_reply(client, answer.is_ok())
    }

    fn after_turn(world: &mut World<Self>, replica: ReplicaId) -> Result<(), String> {
        let Some(node) = world.hosts.node(replica).filter(|node| node.is_synced()) else {
            return Ok(());
        };
        (0..world.load.workload.keys).try_for_each(|index| {
            let (key, agreement) = (key(index), &mut world.load.agreement);
            let shard = node.shard(shard_of(&key));
            agreement.observe(index, shard.sweeper().ledger().generation, &committed(shard, &key))
        })
    }

    fn check(&self) -> Result<(), String> {
        self.workload.check()
    }
}

fn send(
    world: &mut World<Registers>,
    client: usize,
    index: usize,
    ops: &[Op],
) -> Result<(), String> {
    let (first, deadline) = (world.load.workload.next_ticket(), world.now / MILLI + world.timeout);
    for &op in ops {
        let ticket = world.load.workload.call(client, index, op);
        world.log(format_args!("call {ticket}: {op:?} on key {index}"));
    }
    world.clients[client].in_flight += ops.len();
    world.act(world.clients[client].replica, |node| {
        for (ticket, &op) in (first as u64..).map(Ticket).zip(ops) {
            node.submit(shard_of(&key(index)), key(index), op, Client { ticket, deadline });
        }
        node.start();
    })
}
