//! Brings registers into the cache together, which is several times faster than a miss for each in
//! turn.

use std::hint::black_box;

use super::store::Store;
use crate::protocol::data::Value;
use crate::protocol::key::Key;

/// How many keys are best looked up together.
const GROUP: usize = 32;

pub struct Warmer<'a, V: Value> {
    /// The first `count` are stores, each with the hash of a key.
    lookups: [Option<(&'a Store<V>, u64)>; GROUP],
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
        self.lookups[self.count] = Some((store, store.table().hash(key)));
        self.count += 1;
        if self.count == GROUP {
            self.flush();
        }
    }

    /// Each stage takes a few instructions for each key, so that its misses overlap.
    fn flush(&mut self) {
        let lookups = self.lookups[..std::mem::take(&mut self.count)].iter().flatten();
        let (mut slots, mut entries) = ([None; GROUP], [None; GROUP]);
        for (slot, &(store, hash)) in slots.iter_mut().zip(lookups) {
            *slot = store.table().guess(hash).map(|place| (store, place));
        }
        for (entry, &(store, &place)) in entries.iter_mut().zip(slots.iter().flatten()) {
            *entry = Some((store, store.at(place as usize), store.bucket_at(place as usize)));
        }
        for &(store, (key, register), bucket) in entries.iter().flatten() {
            black_box((key.heap_bytes(), register.stamp(), register.last_slot()));
            black_box(store.digests().of_bucket(bucket));
        }
        entries.iter().flatten().for_each(|(_, entry, _)| entry.1.committed().value.warm());
    }
}
