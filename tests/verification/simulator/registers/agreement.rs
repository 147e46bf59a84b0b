//! Invariants on the replicas' own state, which hold even where no client happens to look.

use std::hash::Hash;

use foldhash::HashMap;

use crate::protocol::facts::Snapshot;
use crate::protocol::ids::{Carstamp, ComputationId, Epoch, Generation, RmwId, ShardId, Slot};
use crate::protocol::{Identity, ReplicaId};
use crate::verification::cell::Cell;
use crate::verification::replica;
use crate::verification::simulator::host::shard_of;

#[derive(Default)]
pub struct Agreement {
    /// Carstamps and slots start again once a key is erased.
    values: HashMap<(usize, Generation, Carstamp), Cell>,
    winners: HashMap<(usize, Generation, Slot), ComputationId>,
    slots: HashMap<(ShardId, RmwId), (usize, Slot)>,
    writers: HashMap<(Epoch, ReplicaId), Identity>,
}

impl Agreement {
    /// A writer keeps its own carstamps apart, but not from those of its seat's earlier holders.
    pub fn on_write(&mut self, writer: Identity, stamp: Carstamp) -> Result<(), String> {
        let name = (stamp.epoch, stamp.writer);
        agree(&mut self.writers, name, writer, "two writers could make the same carstamp")
    }

    pub fn observe(
        &mut self,
        key: usize,
        generation: Generation,
        snapshot: &Snapshot<Cell>,
    ) -> Result<(), String> {
        let Snapshot { stamp, value, last } = *snapshot;
        agree(&mut self.values, (key, generation, stamp), value, "one carstamp has two values")?;
        if last.id != ComputationId::default() {
            agree(
                &mut self.winners,
                (key, generation, last.slot),
                last.id,
                "one slot has two winners",
            )?;
            agree(
                &mut self.slots,
                (shard_of(&replica::key(key)), last.id.rmw),
                (key, last.slot),
                "one RMW won two slots",
            )?;
        }
        Ok(())
    }
}

fn agree<K: Hash + Eq, V: Copy + Eq>(
    known: &mut HashMap<K, V>,
    key: K,
    value: V,
    otherwise: &str,
) -> Result<(), String> {
    if *known.entry(key).or_insert(value) == value { Ok(()) } else { Err(otherwise.into()) }
}
