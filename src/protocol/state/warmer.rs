//! Brings registers into the cache together, which is several times faster than a miss for each in
//! turn.

use std::hint::black_box;

use super::register::Register;
use super::store::Store;
use super::table::Table;
use crate::protocol::data::Value;
use crate::protocol::key::Key;

/// How many keys are best looked up together.
const GROUP: usize = 32;

pub struct Warmer<'a, V: Value> {
    /// The first `count` are tables, each with the hash of a key.
    lookups: [Option<(&'a Table<Register<V>>, u64)>; GROUP],
    count: usize,
}

impl<'a, V: Value> Warmer<'a, V> {
    /// Warms the keys that `name` adds.
    pub fn run(name: impl FnOnce(&mut Self)) {
        let mut warmer = Self { lookups: [None; GROUP], count: 0 };
        name(&mut warmer);
        // A lone miss has nothing to overlap with.
        if warmer.count > 1 {
            warmer.flush();
        }
    }

    pub fn add(&mut self, store: &'a Store<V>, key: &Key) {
        self.lookups[self.count] = Some((store.table(), store.table().hash(key)));
        self.count += 1;
        if self.count == GROUP {
            self.flush();
        }
    }

    /// Each stage takes a few instructions for each key, so that its misses overlap.
    fn flush(&mut self) {
        let lookups = self.lookups[..std::mem::take(&mut self.count)].iter().flatten();
        let (mut places, mut entries) = ([None; GROUP], [None; GROUP]);
        for (place, &(table, hash)) in places.iter_mut().zip(lookups.clone()) {
            *place = table.guess(hash);
        }
        for ((entry, place), (table, _)) in entries.iter_mut().zip(places).zip(lookups) {
            *entry = place.map(|&place| table.at(place as usize));
        }
        for (key, register) in entries.iter().flatten() {
            black_box((key.heap_bytes(), register.stamp(), register.last_slot()));
        }
        entries.iter().flatten().for_each(|(_, register)| register.committed().value.warm());
    }
}
