//! Invariants on the replicas' own state, which hold even where no client happens to look.

use std::hash::Hash;

use foldhash::HashMap;

use crate::cell::Cell;
use crate::protocol::ids::{Carstamp, ComputationId, RmwId, Slot};
use crate::protocol::message::Snapshot;

#[derive(Default)]
pub struct Agreement {
    values: HashMap<(usize, Carstamp), Cell>,
    winners: HashMap<(usize, Slot), ComputationId>,
    slots: HashMap<RmwId, (usize, Slot)>,
}

impl Agreement {
    pub fn observe(&mut self, key: usize, snapshot: &Snapshot<Cell>) -> Result<(), String> {
        let Snapshot { stamp, value, last } = *snapshot;
        agree(&mut self.values, (key, stamp), value, "one carstamp has two values")?;
        if last.id != ComputationId::default() {
            agree(&mut self.winners, (key, last.slot), last.id, "one slot has two winners")?;
            agree(&mut self.slots, last.id.rmw, (key, last.slot), "one RMW won two slots")?;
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
