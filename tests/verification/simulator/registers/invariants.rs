//! Watches the replicas' own state after every turn, since a fault may hide where no client looks.

use std::collections::hash_map::Entry;

use foldhash::HashMap;

use super::agreement::Agreement;
use super::erasures::Erasures;
use super::held::{Held, Holders};
use super::quorums::Quorums;
use super::registries::Registries;
use crate::protocol::ids::{Carstamp, Slot};
use crate::protocol::membership::view::ClusterId;
use crate::protocol::{Key, ReplicaId};
use crate::verification::cell::Op;
use crate::verification::replica::{committed, key};
use crate::verification::simulator::host::shard_of;
use crate::verification::simulator::hosts::Hosts;

pub struct Invariants {
    keys: Vec<Watched>,
    agreement: Agreement,
    registries: Registries,
    cluster: Option<ClusterId>,
}

struct Watched {
    key: Key,
    holders: Holders,
    quorums: Quorums,
    erasures: Erasures,
    /// The generation and carstamp under which each number was first seen.
    numbers: HashMap<u64, (u64, Carstamp)>,
}

impl Invariants {
    pub fn new(keys: usize) -> Self {
        let watch = |index| {
            let (holders, quorums, erasures, numbers) = Default::default();
            Watched { key: key(index), holders, quorums, erasures, numbers }
        };
        let (agreement, registries, cluster) = Default::default();
        Self { keys: (0..keys).map(watch).collect(), agreement, registries, cluster }
    }

    pub fn on_stop(&mut self, replica: ReplicaId) {
        self.keys.iter_mut().for_each(|watched| watched.holders.0[replica.index()] = None);
    }

    /// A client was told of this number, which the key holds at most once, so its write is complete.
    pub fn on_acknowledged(&mut self, key: usize, number: u64) {
        let Watched { quorums, numbers, .. } = &mut self.keys[key];
        if let Some(&(_, stamp)) = numbers.get(&number).filter(|it| it.0 == quorums.generation) {
            quorums.completed = quorums.completed.max(stamp);
        }
    }

    /// The generation and carstamp of each key's newest completed write.
    pub fn completed(&self) -> Vec<(u64, Carstamp)> {
        self.keys.iter().map(|it| (it.quorums.generation, it.quorums.completed)).collect()
    }

    pub fn observe(
        &mut self,
        hosts: &Hosts<Op>,
        id: ReplicaId,
        worker: usize,
    ) -> Result<(), String> {
        // A recovery starts from one replica, which no earlier quorum need have included.
        if self.cluster.replace(hosts.view.cluster) != Some(hosts.view.cluster) {
            for watched in &mut self.keys {
                (watched.quorums, watched.erasures) = Default::default();
            }
            self.registries = Registries::default();
        }
        let host = hosts.get(id);
        for (index, watched) in self.keys.iter_mut().enumerate() {
            let Watched { key, holders, quorums, erasures, numbers } = watched;
            let shard = shard_of(key);
            let Some(node) = host.node_of(shard).filter(|_| host.owner(shard) == worker) else {
                continue;
            };
            let after = Held::of(key, host.me, node);
            let before = holders.0[id.index()].replace(after);
            if before == Some(after) {
                continue;
            }
            let (shard, generation) =
                (node.shard(shard), node.shard(shard).sweeper().ledger().generation);
            let snapshot = committed(shard, key);
            if let Some(Entry::Vacant(new)) = snapshot.value.number.map(|it| numbers.entry(it)) {
                new.insert((after.generation, after.stamp));
                if (after.stamp.writer, { after.stamp.slot }) == (id, Slot(0)) {
                    self.agreement.on_write(host.me, after.stamp)?;
                }
            }
            if after.synced {
                self.agreement.observe(index, generation, &snapshot)?;
            }
            if after.last.slot > Slot(0) {
                self.registries.on_commit(key, &after, hosts)?;
            }
            erasures.observe((before, after), quorums, holders, &hosts.view)?;
            quorums.observe(&after, holders, &hosts.view)?;
        }
        if let Some(node) =
            host.nodes().nth(worker).filter(|it| it.cx.members.backfilling.contains(id))
        {
            self.registries.check_copier(node)?;
        }
        self.registries.check(hosts)
    }
}
