//! The invariants on registries: an RMW that a quorum has registered is registered in every later
//! quorum. So is the winner of a slot, once the next slot is decided. And no copy registers an RMW without having its slot.

use std::collections::hash_map::Entry;

use foldhash::HashMap;

use super::held::Held;
use crate::protocol::ids::{ComputationId, Epoch, RmwId, SessionId, ShardId, Slot};
use crate::protocol::{Key, Node};
use crate::verification::cell::Op;
use crate::verification::replica::committed;
use crate::verification::simulator::host::shard_of;
use crate::verification::simulator::hosts::Hosts;

#[derive(Default)]
pub struct Registries {
    /// Each session's latest RMW that a quorum has registered.
    registered: HashMap<(ShardId, SessionId), RmwId>,
    /// What each RMW won, and in which generation.
    wins: HashMap<(ShardId, ComputationId), (Key, u64, Slot)>,
    winners: HashMap<(Key, u64, Slot), RmwId>,
    /// The last in which they were checked. Within an epoch, registries only grow.
    checked: Epoch,
}

impl Registries {
    pub fn on_commit(&mut self, key: &Key, held: &Held, hosts: &Hosts<Op>) -> Result<(), String> {
        let (shard, id) = (shard_of(key), held.last.id);
        let won = |slot| (key.clone(), held.generation, slot);
        if id != ComputationId::default()
            && let Entry::Vacant(new) = self.wins.entry((shard, id))
        {
            new.insert(won(held.last.slot));
            self.winners.insert(won(held.last.slot), id.rmw);
            let before = self.winners.get(&won(Slot(held.last.slot.0 - 1)));
            before.map_or(Ok(()), |&rmw| check_registered(hosts, shard, rmw))?;
        }
        let node = hosts.get(held.holder.id).node_of(shard).expect("it is up");
        if self.winners.get(&won(held.last.slot)).is_some_and(|&rmw| !registers(node, shard, rmw)) {
            return Err("a slot was closed without its winner being registered".into());
        }
        let firm = |node: &&Node<Op>| node.is_synced() && node.cx.members.epoch == hosts.view.epoch;
        let holders = voters(hosts, shard).filter(firm).filter(|it| registers(it, shard, id.rmw));
        if holders.count() >= hosts.view.majority() {
            let known = self.registered.entry((shard, id.rmw.session)).or_insert(id.rmw);
            *known = std::cmp::max_by_key(*known, id.rmw, age);
        }
        Ok(())
    }

    pub fn check(&mut self, hosts: &Hosts<Op>) -> Result<(), String> {
        if std::mem::replace(&mut self.checked, hosts.view.epoch) == hosts.view.epoch {
            return Ok(());
        }
        self.registered
            .iter()
            .try_for_each(|(&(shard, _), &rmw)| check_registered(hosts, shard, rmw))
    }

    pub fn check_copier(&self, node: &Node<Op>) -> Result<(), String> {
        for shard in node.shards() {
            let wins = shard
                .store()
                .registry()
                .entries()
                .filter_map(|id| self.wins.get(&(shard.id(), id)));
            let mut wins = wins.filter(|win| win.1 == shard.sweeper().ledger().generation.0);
            if wins.any(|(key, _, slot)| committed(shard, key).last.slot < *slot) {
                return Err("a copy has registered an RMW without its slot".into());
            }
        }
        Ok(())
    }
}

fn check_registered(hosts: &Hosts<Op>, shard: ShardId, rmw: RmwId) -> Result<(), String> {
    let lacking = voters(hosts, shard).filter(|node| !registers(node, shard, rmw));
    match lacking.count() < hosts.view.majority() {
        true => Ok(()),
        false => Err("a quorum has not registered an RMW".into()),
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
