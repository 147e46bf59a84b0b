//! Single operations on toy registers, submitted straight to the protocol.

mod agreement;
mod erasures;
mod exchanges;
mod held;
mod invariants;
mod quorums;
mod registries;
mod workload;

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use fastrand::Rng;

use super::MILLI;
use super::host::shard_of;
use super::load::{Answer, Load};
use super::world::World;
use crate::protocol::ids::Carstamp;
use crate::protocol::{Key, Millis, Path, ReplicaId, ShardId, Submitter, Ticket};
use crate::verification::cell::Op;
use crate::verification::replica::{Envelope, committed, key};
use exchanges::Exchanges;
use invariants::Invariants;
use workload::Workload;

pub struct Registers {
    workload: Workload,
    invariants: Invariants,
    exchanges: Exchanges,
    /// The chance that a burst also gathers a shard, as a listing would.
    gathering: f32,
    /// By replica and shard, the writes that were complete when a gather began.
    gathers: BTreeMap<(ReplicaId, u8), Vec<(u64, Carstamp)>>,
}

impl Load for Registers {
    type Command = Op;

    const SLOWNESS: Millis = 1;
    const MOST_CLIENTS: usize = 8;
    const BUNDLES: bool = false;
    const MUST_REACH: &[&str] = &[];

    fn new(rng: &mut Rng) -> Self {
        let (workload, gathering) = (Workload::new(rng), [0.0, 0.0, 0.3][rng.usize(..3)]);
        let invariants = Invariants::new(workload.keys);
        Self {
            workload,
            invariants,
            exchanges: Exchanges::default(),
            gathering,
            gathers: BTreeMap::new(),
        }
    }

    fn keys(&self) -> Vec<Key> {
        (0..self.workload.keys).map(key).collect()
    }

    /// One command, or a short pipeline on one key.
    fn send_burst(world: &mut World<Self>, client: usize) -> Result<(), String> {
        let World { rng, load: Self { workload, .. }, .. } = world;
        let (key, count) = (workload.pick_key(client, rng), [1, 1, 1, 2, 3][rng.usize(..5)]);
        let ops: Vec<Op> = (0..count).map(|_| workload.pick(key, rng)).collect();
        if world.rng.f32() < world.load.gathering {
            gather(world, world.clients[client].replica, shard_of(&self::key(key)))?;
        }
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
        let Self { workload, invariants, exchanges, .. } = &mut world.load;
        let (key, call) = workload.answer(ticket.0 as usize, answer.map(|(seen, _)| seen));
        // All-aboard answers before any member has applied its result.
        if answer.is_ok_and(|(_, path)| path != Path::AllAboard) {
            Workload::proof(key, &call).inspect(|&number| invariants.on_acknowledged(key, number));
        }
        if let (Op::Set(number), Ok((_, Path::AbdWrite)), false) =
            (call.op, answer, world.lost_writes)
        {
            exchanges.on_written(number)?;
        }
        world.on_reply(call.client, answer.is_ok())
    }

    fn on_delivery(world: &mut World<Self>, envelope: &Envelope) -> Result<(), String> {
        let node = envelope.message.shard().and_then(|it| world.hosts.get(envelope.to).node_of(it));
        node.map_or(Ok(()), |node| world.load.exchanges.on_delivery(envelope, node))
    }

    fn on_gathered(world: &mut World<Self>, replica: ReplicaId, id: ShardId) -> Result<(), String> {
        let completed = world.load.gathers.remove(&(replica, id.0)).expect("it was asked for");
        let shard = world.hosts.get(replica).node_of(id).expect("it is up").shard(id);
        let lacks = |(index, (generation, stamp)): (usize, (u64, Carstamp))| {
            shard_of(&key(index)) == id
                && shard.sweeper().ledger().generation.0 == generation
                && committed(shard, &key(index)).stamp < stamp
        };
        match completed.into_iter().enumerate().any(lacks) && !world.lost_writes {
            true => Err("a shard was gathered without a completed write".into()),
            false => Ok(()),
        }
    }

    fn after_turn(
        world: &mut World<Self>,
        replica: ReplicaId,
        worker: usize,
    ) -> Result<(), String> {
        match world.lost_writes {
            true => Ok(()),
            false => world.load.invariants.observe(&world.hosts, replica, worker),
        }
    }

    fn on_stop(world: &mut World<Self>, replica: ReplicaId) {
        world.load.invariants.on_stop(replica);
        world.load.exchanges.on_stop(replica);
        world.load.gathers.retain(|gather, _| gather.0 != replica);
    }

    fn check(&self) -> Result<(), String> {
        self.workload.check()
    }
}

fn gather(world: &mut World<Registers>, replica: ReplicaId, shard: ShardId) -> Result<(), String> {
    let Entry::Vacant(idle) = world.load.gathers.entry((replica, shard.0)) else { return Ok(()) };
    idle.insert(world.load.invariants.completed());
    world.act_on(replica, shard, |node| node.gather(shard))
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
    world.act_on(world.clients[client].replica, shard_of(&key(index)), |node| {
        for (ticket, &op) in (first as u64..).map(Ticket).zip(ops) {
            node.submit(shard_of(&key(index)), key(index), op, Submitter { ticket, deadline });
        }
        node.start();
    })
}
