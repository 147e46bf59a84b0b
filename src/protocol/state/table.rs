//! A hash map in which each entry has a place, and takes about ten bytes beyond its own size.
//!
//! New entries go at the end, and the last fills the place of one that is removed. So a walk from
//! the end to the start meets every key that exists all through it. Entries lie in small blocks, so
//! they are never moved to make room, and memory is freed as they are removed.
//!
//! The index of places is rebuilt a little with each change. Every shard's table fills up at about
//! the same time, and to rebuild them whole would stall the worker.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::protocol::key::Key;

/// Just under one of the allocator's sizes, since it may add a little for alignment and then rounds
/// up.
const BLOCK_BYTES: usize = 8192 - 16;
/// How many keys move to the new index with each change.
const MOVES: usize = 32;

#[derive(Clone, Debug, Default)]
pub struct Table<T> {
    blocks: Vec<Vec<(Key, T)>>,
    places: HashTable<u32>,
    /// The index before that one. Each key is in just one of the two, and none that is still here has
    /// a place below `moved`.
    old_places: HashTable<u32>,
    moved: usize,
    hasher: RandomState,
}

impl<T> Table<T> {
    const BLOCK: usize = BLOCK_BYTES / size_of::<(Key, T)>();

    pub fn len(&self) -> usize {
        self.places.len() + self.old_places.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &(Key, T)> {
        self.blocks.iter().flatten()
    }

    pub fn at(&self, place: usize) -> &(Key, T) {
        &self.blocks[place / Self::BLOCK][place % Self::BLOCK]
    }

    pub fn get(&self, key: &Key) -> Option<&T> {
        self.place_of(key).map(|place| &self.at(place).1)
    }

    pub fn at_mut(&mut self, place: usize) -> &mut T {
        &mut self.blocks[place / Self::BLOCK][place % Self::BLOCK].1
    }

    pub fn hash(&self, key: &Key) -> u64 {
        self.hasher.hash_one(key)
    }

    /// The place that a key of this hash probably has. No key is compared, so it may be another's.
    pub fn guess(&self, hash: u64) -> Option<&u32> {
        self.places.iter_hash(hash).next()
    }

    /// The key must be new.
    pub fn insert(&mut self, key: Key, item: T) {
        let (place, hash) = (self.len(), self.hash(&key));
        if place.is_multiple_of(Self::BLOCK) {
            self.blocks.push(Vec::with_capacity(Self::BLOCK));
        }
        self.blocks[place / Self::BLOCK].push((key, item));
        self.index(hash, place);
        self.rebuild_a_little();
    }

    pub fn remove(&mut self, key: &Key) -> Option<T> {
        let (place, last) = (self.place_of(key)?, self.len() - 1);
        self.unindex(self.hash(key), place);
        let mut entry = self.blocks.last_mut()?.pop()?;
        self.blocks.pop_if(|block| block.is_empty());
        if place < last {
            let hash = self.hash(&entry.0);
            std::mem::swap(&mut entry, &mut self.blocks[place / Self::BLOCK][place % Self::BLOCK]);
            self.unindex(hash, last);
            self.index(hash, place);
        }
        self.rebuild_a_little();
        Some(entry.1)
    }

    pub fn place_of(&self, key: &Key) -> Option<usize> {
        let (hash, is_it) = (self.hash(key), |&place: &u32| self.at(place as usize).0 == *key);
        let found = self.places.find(hash, is_it).or_else(|| self.old_places.find(hash, is_it));
        found.map(|&place| place as usize)
    }

    /// Reads the keys in order, which is many times faster than an index's own way of growing.
    fn rebuild_a_little(&mut self) {
        let (len, room) = (self.places.len(), self.places.capacity());
        if self.old_places.is_empty() {
            if (room / 8..room).contains(&len) {
                return;
            }
            let new = HashTable::with_capacity(len + len / 2 + 1);
            (self.old_places, self.moved) = (std::mem::replace(&mut self.places, new), 0);
        }
        for place in self.moved..self.len().min(self.moved + MOVES) {
            let hash = self.hash(&self.at(place).0);
            if remove_place(&mut self.old_places, hash, place) {
                self.index(hash, place);
            }
        }
        self.moved += MOVES;
        if self.old_places.is_empty() {
            self.old_places = HashTable::new();
        }
    }

    fn index(&mut self, hash: u64, place: usize) {
        let Self { blocks, places, hasher, .. } = self;
        let key_at = |place: usize| &blocks[place / Self::BLOCK][place % Self::BLOCK].0;
        let place = place.try_into().expect("a shard holds fewer than 2^32 keys");
        places.insert_unique(hash, place, |&it| hasher.hash_one(key_at(it as usize)));
    }

    fn unindex(&mut self, hash: u64, place: usize) {
        if !remove_place(&mut self.places, hash, place) {
            assert!(remove_place(&mut self.old_places, hash, place), "each key is in an index");
        }
    }
}

/// Says whether it was there.
fn remove_place(index: &mut HashTable<u32>, hash: u64, place: usize) -> bool {
    index.find_entry(hash, |&it| it as usize == place).map(|entry| entry.remove()).is_ok()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn a_table_behaves_as_a_map_while_it_grows_churns_and_shrinks() {
        let (mut rng, mut table, mut model) =
            (fastrand::Rng::with_seed(1), Table::default(), BTreeMap::new());
        for step in 0..90_000 {
            let key = Key::new(rng.u8(..100), &[7; 30][..rng.usize(..30)]);
            assert_eq!(table.get(&key), model.get(&key));
            if rng.usize(..20) < [1, 10, 20][step / 10_000 % 3] {
                assert_eq!(table.remove(&key), model.remove(&key));
            } else if let Some(place) = table.place_of(&key) {
                *table.at_mut(place) = step;
                model.insert(key, step);
            } else {
                table.insert(key.clone(), step);
                model.insert(key, step);
            }
        }
        assert_eq!((table.len(), table.iter().cloned().collect()), (model.len(), model));
    }

    #[test]
    fn a_full_index_is_replaced_over_many_insertions() {
        let (mut table, mut most_left) = (Table::default(), 0);
        for number in 0..10_000_u32 {
            table.insert(Key::new(0, &number.to_le_bytes()), ());
            most_left = most_left.max(table.old_places.len());
        }
        assert!(most_left > 5_000 && table.old_places.capacity() == 0);
    }
}
