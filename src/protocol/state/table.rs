//! A hash map in which each entry has a place, and takes about ten bytes beyond its own size.
//!
//! New entries go at the end, and the last fills the place of one that is removed. So a walk from
//! the end to the start meets every key that exists all through it. Entries lie in small blocks, so
//! they are never moved to make room, and memory is freed as they are removed.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::protocol::key::Key;

/// Just under one of the allocator's sizes, since it may add a little for alignment and then rounds
/// up.
const BLOCK_BYTES: usize = 8192 - 16;

#[derive(Clone, Debug, Default)]
pub struct Table<T> {
    blocks: Vec<Vec<(Key, T)>>,
    places: HashTable<u32>,
    hasher: RandomState,
}

impl<T> Table<T> {
    const BLOCK: usize = BLOCK_BYTES / size_of::<(Key, T)>();

    pub fn len(&self) -> usize {
        self.places.len()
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
        if self.len() == self.places.capacity() {
            self.reindex(self.len() + self.len() / 2 + 1);
        }
        let place = self.len();
        self.index(self.hasher.hash_one(&key), place);
        if place.is_multiple_of(Self::BLOCK) {
            self.blocks.push(Vec::with_capacity(Self::BLOCK));
        }
        self.blocks[place / Self::BLOCK].push((key, item));
    }

    pub fn remove(&mut self, key: &Key) -> Option<T> {
        let (place, last) = (self.place_of(key)?, self.len() - 1);
        self.places
            .find_entry(self.hasher.hash_one(key), |&it| it as usize == place)
            .ok()?
            .remove();
        let mut entry = self.blocks.last_mut()?.pop()?;
        self.blocks.pop_if(|block| block.is_empty());
        if place < last {
            *self.places.find_mut(self.hasher.hash_one(&entry.0), |&it| it as usize == last)? =
                place as u32;
            std::mem::swap(&mut entry, &mut self.blocks[place / Self::BLOCK][place % Self::BLOCK]);
        }
        if self.len() < self.places.capacity() / 8 {
            self.reindex(2 * self.len());
        }
        Some(entry.1)
    }

    pub fn place_of(&self, key: &Key) -> Option<usize> {
        let found =
            self.places.find(self.hasher.hash_one(key), |&place| self.at(place as usize).0 == *key);
        found.map(|&place| place as usize)
    }

    /// Reads the keys in order, which is many times faster than the table's own way of growing.
    fn reindex(&mut self, capacity: usize) {
        let len = std::mem::replace(&mut self.places, HashTable::with_capacity(capacity)).len();
        (0..len).for_each(|place| self.index(self.hasher.hash_one(&self.at(place).0), place));
    }

    fn index(&mut self, hash: u64, place: usize) {
        let place = place.try_into().expect("a shard holds fewer than 2^32 keys");
        self.places.insert_unique(hash, place, |_| unreachable!("room was made"));
    }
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
}
