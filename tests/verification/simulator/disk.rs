//! A disk, which holds records as bytes, and knows what its replica must remember.

use std::collections::BTreeMap;
use std::hash::BuildHasher;

use foldhash::fast::FixedState;

use crate::protocol::facts::Accepted;
use crate::protocol::ids::{Epoch, SessionId};
use crate::protocol::shard::Shard;
use crate::protocol::{Command, Key, Node, Record, ShardId, Value};

#[derive(Default)]
pub struct Disk {
    boots: u32,
    records: BTreeMap<Place, Vec<u8>>,
    /// Of the stored view.
    epoch: Epoch,
    /// What the replica held when it made the batches that are synced.
    memory: BTreeMap<Part, u64>,
    /// By worker.
    unsynced: BTreeMap<usize, Batch>,
}

struct Batch {
    /// `None` removes what is there.
    writes: Vec<(Place, Option<Vec<u8>>)>,
    epoch: Epoch,
    memory: Vec<(Part, u64)>,
}

/// In the order in which records are restored.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Place {
    View,
    Vote,
    Sweep(u8),
    Session(u8, SessionId),
    Register(Key),
    Patch(Key, u32),
    Hold(u8, Vec<u8>),
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    Vote(Epoch),
    Sweep(u8),
    Registry(u8),
    Registers(u8),
    Holds(u8),
}

impl Disk {
    /// Takes the batch that a worker's node has just sealed.
    pub fn write<C: Command>(&mut self, worker: usize, node: &Node<C>, batch: &[Record<C::Value>]) {
        let write = |record: &Record<C::Value>| {
            (
                Place::of(record),
                (!record.is_removal()).then(|| postcard::to_stdvec(record).unwrap()),
            )
        };
        let (writes, epoch) = (batch.iter().map(write).collect(), node.cx.members.epoch);
        self.unsynced.insert(worker, Batch { writes, epoch, memory: memory_of(node) });
    }

    pub fn sync(&mut self, worker: usize) {
        let Some(Batch { writes, epoch, memory }) = self.unsynced.remove(&worker) else { return };
        for (place, bytes) in writes {
            match bytes {
                // Every worker writes the view, and one may lag.
                _ if place == Place::View && epoch < self.epoch => None,
                Some(bytes) => self.records.insert(place, bytes),
                None => self.records.remove(&place),
            };
        }
        self.epoch = self.epoch.max(epoch);
        self.memory.extend(memory);
    }

    /// Loses what is unsynced, and gives the number of this start.
    pub fn boot(&mut self) -> u32 {
        self.unsynced.clear();
        self.boots += 1;
        self.boots
    }

    /// Gives a node what is stored for its shards, and checks that it has forgotten nothing.
    pub fn restore<C: Command>(&self, node: &mut Node<C>) -> Result<(), String> {
        let shards: Vec<ShardId> = node.shards().map(Shard::id).collect();
        for bytes in self.records.values() {
            let record: Record<C::Value> = postcard::from_bytes(bytes).unwrap();
            if matches!(record, Record::View(_)) || shards.contains(&record.shard()) {
                node.restore(record);
            }
        }
        let differs =
            |(part, hash): &(Part, u64)| self.memory.get(part).is_some_and(|it| it != hash);
        let forgotten = memory_of(node).into_iter().find(differs);
        forgotten.map_or(Ok(()), |(part, _)| Err(format!("a restart changed {part:?}")))
    }
}

impl Place {
    fn of<V: Value>(record: &Record<V>) -> Self {
        match record {
            Record::View(_) => Self::View,
            Record::Vote(..) => Self::Vote,
            Record::Sweep(shard, _) => Self::Sweep(shard.0),
            Record::Session(shard, id) => Self::Session(shard.0, id.rmw.session),
            Record::Register(_, key, _) => Self::Register(key.clone()),
            Record::Patch(_, key, place, _) => Self::Patch(key.clone(), *place),
            Record::Hold(shard, record) => Self::Hold(shard.0, record.name()),
        }
    }
}

/// A hash of each thing that the node's peers may rely on.
fn memory_of<C: Command>(node: &Node<C>) -> Vec<(Part, u64)> {
    let hasher = FixedState::default();
    let vote = node.vote().map(|vote| (Part::Vote(node.cx.members.epoch), hasher.hash_one(vote)));
    let of_shard = |shard: &Shard<C>| {
        let (id, store) = (shard.id().0, shard.store());
        let registers = store.registers().map(|(key, it)| {
            let accepted = it.accepted().map(Accepted::identity);
            hasher.hash_one((key, it.stamp(), it.committed().last, it.promised(), accepted))
        });
        let registry = store.registry().entries().map(|id| hasher.hash_one(id));
        // What is forgotten need not be stored at once, so only the bundles that are held count.
        let held = store.holds.entries().filter(|(_, parts, _)| parts.is_some());
        let holds = held.map(|(id, _, votes)| hasher.hash_one((id, votes)));
        [
            (Part::Holds(id), holds.fold(0, u64::wrapping_add)),
            (Part::Sweep(id), hasher.hash_one(shard.sweeper().memory())),
            (Part::Registry(id), registry.fold(0, u64::wrapping_add)),
            (Part::Registers(id), registers.fold(0, u64::wrapping_add)),
        ]
    };
    node.shards().flat_map(of_shard).chain(vote).collect()
}
