//! The invariants on registries: an RMW that a quorum has registered is registered in every later
//! quorum, and no voter registers an RMW without having its slot.

use foldhash::HashMap;

use super::held::Held;
use crate::protocol::ids::{ComputationId, Epoch, RmwId, SessionId, ShardId, Slot};
use crate::protocol::{Key, Node};
use crate::verification::cell::Op;
use crate::verification::replica::committed;
use crate::verification::simulator::host::{SHARDS, shard_of};
use crate::verification::simulator::hosts::Hosts;

#[derive(Default)]
pub struct Registries {
    /// Each session's latest RMW that a quorum has registered.
    registered: HashMap<(ShardId, SessionId), RmwId>,
    /// What each RMW won, and in which generation.
    wins: HashMap<(ShardId, ComputationId), (Key, u64, Slot)>,
    /// The last in which they were checked. Within an epoch, registries only grow.
    checked: Epoch,
}

impl Registries {
    pub fn on_commit(&mut self, key: &Key, held: &Held, hosts: &Hosts<Op>) {
        let (shard, id) = (shard_of(key), held.last.id);
        self.wins.entry((shard, id)).or_insert((key.clone(), held.generation, held.last.slot));
        let firm = |node: &&Node<Op>| node.is_synced() && node.cx.members.epoch == hosts.view.epoch;
        let holders = voters(hosts, shard).filter(firm).filter(|it| registers(it, shard, id.rmw));
        if holders.count() >= hosts.view.majority() {
            let known = self.registered.entry((shard, id.rmw.session)).or_insert(id.rmw);
            *known = std::cmp::max_by_key(*known, id.rmw, age);
        }
    }

    pub fn check(&mut self, hosts: &Hosts<Op>) -> Result<(), String> {
        if std::mem::replace(&mut self.checked, hosts.view.epoch) == hosts.view.epoch {
            return Ok(());
        }
        for (&(shard, _), &rmw) in &self.registered {
            let lacking = voters(hosts, shard).filter(|node| !registers(node, shard, rmw));
            if lacking.count() >= hosts.view.majority() {
                return Err("a quorum has not registered an RMW".into());
            }
        }
        let shards =
            SHARDS.into_iter().flat_map(|id| voters(hosts, id).map(move |it| it.shard(id)));
        for shard in shards {
            let wins = shard
                .store()
                .registry()
                .entries()
                .filter_map(|id| self.wins.get(&(shard.id(), id)));
            let mut wins = wins.filter(|win| win.1 == shard.sweeper().ledger().generation.0);
            if wins.any(|(key, _, slot)| committed(shard, key).last.slot < *slot) {
                return Err("a voter has registered an RMW whose slot it lacks".into());
            }
        }
        Ok(())
    }
}

fn voters(hosts: &Hosts<Op>, shard: ShardId) -> impl Iterator<Item = &Node<Op>> {
    let seats = hosts.view.seats.iter().filter(|seat| seat.votes());
    let hosts = seats.map(|seat| (seat.holder, hosts.get(seat.holder.id)));
    hosts.filter(|(holder, host)| host.me == *holder).filter_map(move |it| it.1.node_of(shard))
}

/// Whether it has that RMW, or a later one of its session.
fn registers(node: &Node<Op>, shard: ShardId, rmw: RmwId) -> bool {
    let mut entries = node.shard(shard).store().registry().entries();
    entries.any(|it| it.rmw.session == rmw.session && age(&it.rmw) >= age(&rmw))
}

fn age(rmw: &RmwId) -> (Epoch, u64) {
    (rmw.epoch, rmw.sequence)
}
