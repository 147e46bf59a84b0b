//! The course of one run: a storm, a calm in which the cluster must serve and mend, and a verdict.

use fastrand::Rng;

use super::faults::{self, Fault};
use super::host::shard_of;
use super::load::Load;
use super::world::{Happening, World};
use super::{Coverage, MILLI, Micros};
use crate::protocol::{Millis, Node, ReplicaId, ReplicaSet};

/// The server's default. No request may miss it once a majority is connected, but for the time that
/// it takes for every replica to have its turn on a hot key over a wide network.
const CALM_TIMEOUT: Millis = 2_000;
/// Enough for a member to lose its seat, and for the others to reclaim without it.
const ABSENCE_CHORES: u64 = 32;
/// What has not come about after this long never will.
const PATIENCE: Micros = 120_000 * MILLI;

/// The first part of a run, in which nearly every fault of safety shows, at a third of the cost.
pub fn run_storm<L: Load>(seed: u64, narrow: fn(&mut L)) -> Result<Coverage, String> {
    storm(seed, false, narrow)?.finish()
}

pub fn run<L: Load>(seed: u64, trace: bool) -> Result<Coverage, String> {
    let mut world = storm::<L>(seed, trace, |_| {})?;
    // A proposal to vacate a seat may still be on its way, and decides who can be counted on.
    let aftermath = if world.must_reclaim { 600 * MILLI } else { 0 };
    world.end_storm();
    world.run_for(aftermath)?;
    // A run may have lost its majority. It must then be unavailable, but never wrong.
    let has_majority = world.hosts.can_spare(ReplicaSet::default());
    if has_majority {
        calm(&mut world)?;
    }
    if !has_majority || world.rng.u8(..8) == 0 {
        disaster(&mut world, has_majority)?;
    }
    world.finish()
}

fn storm<L: Load>(seed: u64, trace: bool, narrow: fn(&mut L)) -> Result<World<L>, String> {
    // Transactions draw their names from the thread's generator.
    fastrand::seed(!seed);
    let mut world = World::<L>::new(Rng::with_seed(seed), trace)?;
    narrow(&mut world.load);
    let absence = if world.must_reclaim { ABSENCE_CHORES * world.chore_period } else { 0 };
    let (length, founders) =
        (world.rng.u64(20..500) * MILLI + absence, world.hosts.view.seats.len());
    for (at, fault) in faults::storm(founders, length, absence, &mut world.rng) {
        world.schedule(at, Happening::Strike(fault));
    }
    for extra in (0..world.rng.usize(3..=L::MOST_CLIENTS)).map(|client| usize::from(client > 3)) {
        let replica = world.any_of(ReplicaId::all().take(founders + extra).collect());
        world.add_client(replica, 30);
    }
    world.run_for(length)?;
    Ok(world)
}

/// The network has healed, perhaps for a bare majority only. What the storm left is still there.
fn calm<L: Load>(world: &mut World<L>) -> Result<(), String> {
    for _ in 0..world.rng.usize(..4).saturating_sub(1) {
        let replica = world.any_of(world.hosts.living());
        world.strike(Fault::Crash(replica))?;
    }
    let servers = world.hosts.dependable();
    until(world, "restart", |world| servers.iter().all(|id| world.hosts.get(id).is_up()))?;
    serve_and_mend(world, servers)
}

/// All but one are lost. If that one was current, so that the history goes on, nothing else may be.
fn disaster<L: Load>(world: &mut World<L>, current: bool) -> Result<(), String> {
    let candidates = world.hosts.living().iter().filter(|&id| world.hosts.get(id).serves());
    let Some(survivor) = world.rng.choice(candidates.collect::<Vec<_>>()) else { return Ok(()) };
    if current {
        world.coverage.note("a current survivor recovered all");
        until(world, "repair each other", all_agree)?;
    } else {
        world.coverage.note("a survivor recovered what it had");
        world.load.check()?;
    }
    (world.lost_writes, world.must_reclaim) = (!current, false);
    world.recover(survivor)?;
    world.strike(Fault::Resize { seats: 3 })?;
    until(world, "grow again", |world| world.hosts.dependable().len() == 3)?;
    serve_and_mend(world, ReplicaSet::only(survivor))
}

fn serve_and_mend<L: Load>(world: &mut World<L>, servers: ReplicaSet) -> Result<(), String> {
    let round_trip = world.network.longest_round_trip() / MILLI;
    let timeout = L::SLOWNESS * (CALM_TIMEOUT + 100 * round_trip.saturating_sub(20));
    world.demand_success(timeout);
    let clients: Vec<usize> = servers.iter().map(|id| world.add_client(id, 3)).collect();
    let are_served = |world: &World<L>| clients.iter().all(|&it| world.clients[it].is_done());
    until(world, "come to rest", |world| are_served(world) && world.hosts.are_at_rest())?;
    world.stop_former_members();
    until(world, "answer", |world| world.clients_are_done() && world.hosts.are_at_rest())?;
    // A janitor waits for a whole timeout.
    (world.must_reclaim, world.timeout) = (true, timeout / 32);
    until(world, "clear their intents and decisions", holds_nothing_provisional)?;
    world.timeout = timeout;
    until(world, "repair each other", all_agree)?;
    until(world, "reclaim their dead keys", holds_no_dead_key)?;
    until(world, "end their repairs", has_no_repair_left)?;
    until(world, "forget their bundles", remembers_no_bundle)?;
    until(world, "find each other current", are_known_to_be_current)?;
    for key in 0..world.load.keys().len() {
        let client = clients[world.rng.usize(..clients.len())];
        L::send_read(world, client, key)?;
        until(world, "answer", World::clients_are_done)?;
    }
    Ok(())
}

fn until<L: Load>(
    world: &mut World<L>,
    what: &str,
    holds: impl Fn(&World<L>) -> bool,
) -> Result<(), String> {
    let limit = world.now + L::SLOWNESS * PATIENCE;
    while !holds(world) {
        (0..8).try_for_each(|_| world.step())?;
        if world.now > limit {
            return Err(format!("the replicas never {what}"));
        }
    }
    Ok(())
}

fn holds_nothing_provisional<L: Load>(world: &World<L>) -> bool {
    world
        .hosts
        .nodes()
        .flat_map(Node::shards)
        .all(|it| it.store().provisional_keys().next().is_none())
}

/// Nor any that is about to die.
fn holds_no_dead_key<L: Load>(world: &World<L>) -> bool {
    let soon = (world.now / MILLI) as i64 + 1000;
    world.hosts.nodes().flat_map(Node::shards).all(|it| it.store().dead_keys(soon).next().is_none())
}

/// A replica that holds an accept, and has missed only its commit, needs no repair.
fn all_agree<L: Load>(world: &World<L>) -> bool {
    let holds_nothing =
        world.hosts.nodes().flat_map(Node::shards).all(|it| it.store().holds.is_empty());
    holds_nothing
        && world.load.keys().iter().all(|key| {
            let nodes = world
                .hosts
                .living()
                .iter()
                .filter_map(|id| world.hosts.get(id).node_of(shard_of(key)));
            let held = nodes.map(|node| node.shard(shard_of(key)).store().get(key).cloned());
            let registers: Vec<_> = held.map(Option::unwrap_or_default).collect();
            let newest = registers.iter().map(|register| register.stamp()).max();
            registers.iter().all(|it| {
                [Some(it.stamp()), it.accepted().map(|it| it.proposal.result())].contains(&newest)
            })
        })
}

/// They cannot while a voter is dead, since it may hold a piece.
fn remembers_no_bundle<L: Load>(world: &World<L>) -> bool {
    let mut voters = world.hosts.view.seats.iter().filter(|seat| seat.votes());
    voters.any(|seat| !world.hosts.living().contains(seat.holder.id))
        || world.hosts.nodes().flat_map(Node::shards).all(|it| it.store().holds.remembered() == 0)
}

fn has_no_repair_left<L: Load>(world: &World<L>) -> bool {
    world.hosts.nodes().flat_map(Node::shards).all(|shard| shard.backlog() == 0 && !shard.is_busy())
}

fn are_known_to_be_current<L: Load>(world: &World<L>) -> bool {
    world.hosts.nodes().all(|node| node.current() == world.hosts.living())
}
