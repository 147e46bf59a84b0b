//! The course of one run: a storm, a calm in which the cluster must serve and mend, and a verdict.

use fastrand::Rng;

use super::faults::{self, Fault};
use super::host::shard_of;
use super::world::{Happening, World};
use super::{MILLI, Micros};
use crate::cell::Op;
use crate::protocol::event::Tally;
use crate::protocol::{Millis, ReplicaId, ReplicaSet};
use crate::replica::{committed, key};

/// The server's default. No request may miss it once a majority is connected, but for the time that
/// it takes for every replica to have its turn on a hot key over a wide network.
const CALM_TIMEOUT: Millis = 2_000;
/// What has not come about after this long never will.
const PATIENCE: Micros = 120_000 * MILLI;

pub fn run(seed: u64, trace: bool) -> Result<Tally, String> {
    let mut world = World::new(Rng::with_seed(seed), trace)?;
    storm(&mut world)?;
    // A reckless run may have lost its majority. It must then be unavailable, but never wrong.
    if world.hosts.can_spare(ReplicaSet::default()) {
        calm(&mut world)?;
    }
    world.finish()
}

fn storm(world: &mut World) -> Result<(), String> {
    let (length, founders) = (world.rng.u64(20..500) * MILLI, world.hosts.view.seats.len());
    for (at, fault) in faults::storm(founders, length, &mut world.rng) {
        world.schedule(at, Happening::Strike(fault));
    }
    for extra in (0..world.rng.usize(3..=8)).map(|client| usize::from(client > 3)) {
        let replica = world.any_of(ReplicaId::all().take(founders + extra).collect());
        world.add_client(replica, 30);
    }
    while world.now < length {
        world.step()?;
    }
    world.end_storm();
    Ok(())
}

/// The network has healed, perhaps for a bare majority only. What the storm left is still there.
fn calm(world: &mut World) -> Result<(), String> {
    for _ in 0..world.rng.usize(..4).saturating_sub(1) {
        let replica = world.any_of(world.hosts.living());
        world.strike(Fault::Crash(replica))?;
    }
    let servers = world.hosts.dependable();
    until(world, "restart", |world| servers.iter().all(|id| world.hosts.node(id).is_some()))?;
    let round_trip = world.network.longest_round_trip() / MILLI;
    world.demand_success(CALM_TIMEOUT + 100 * round_trip.saturating_sub(20));
    let clients: Vec<usize> = servers.iter().map(|id| world.add_client(id, 3)).collect();
    until(world, "come to rest", |world| world.clients_are_done() && world.hosts.are_at_rest())?;
    let one_is_down = |world: &World| world.hosts.living().len() < world.hosts.view.seats.len();
    until(world, "reclaim their dead keys", |world| {
        one_is_down(world) || holds_no_dead_key(world)
    })?;
    // What a peer has missed is remembered in memory only.
    if !world.lost_a_memory {
        until(world, "repair each other", all_agree)?;
        until(world, "end their repairs", |world| one_is_down(world) || owes_no_repair(world))?;
    }
    for key in 0..world.workload.keys {
        let client = clients[world.rng.usize(..clients.len())];
        world.send(client, key, &[Op::Get])?;
        until(world, "answer", World::clients_are_done)?;
    }
    Ok(())
}

fn until(world: &mut World, what: &str, holds: impl Fn(&World) -> bool) -> Result<(), String> {
    let limit = world.now + PATIENCE;
    while !holds(world) {
        (0..8).try_for_each(|_| world.step())?;
        if world.now > limit {
            return Err(format!("the replicas never {what}"));
        }
    }
    Ok(())
}

fn holds_no_dead_key(world: &World) -> bool {
    let nodes = world.hosts.living().iter().filter_map(|id| world.hosts.node(id));
    nodes.flat_map(|node| node.shards()).all(|it| it.store().dead_keys(i64::MAX).next().is_none())
}

fn all_agree(world: &World) -> bool {
    (0..world.workload.keys).all(|index| {
        let nodes = world.hosts.living().iter().filter_map(|id| world.hosts.node(id));
        let mut stamps =
            nodes.map(|node| committed(node.shard(shard_of(index)), &key(index)).stamp);
        let first = stamps.next();
        stamps.all(|stamp| Some(stamp) == first)
    })
}

fn owes_no_repair(world: &World) -> bool {
    let nodes = world.hosts.living().iter().filter_map(|id| world.hosts.node(id));
    nodes.flat_map(|node| node.shards()).all(|shard| shard.backlog() == 0 && !shard.is_busy())
}
