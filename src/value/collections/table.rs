//! Names that each have a payload: a set, a hash, or the scores of a sorted set.
//!
//! They are kept in the order of their hashes. That is the same on every replica, and a name keeps
//! its place in it, so a hash serves as the cursor of a scan.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use xxhash_rust::xxh3::xxh3_64;

use super::tree::Tree;
use super::weight::weight;
use crate::value::blob::Blob;

/// Some clients hold a cursor in a double.
const HASH_BITS: u32 = 52;

pub trait Payload: Clone + Serialize + DeserializeOwned {
    fn weight(&self) -> usize;
}

impl Payload for () {
    fn weight(&self) -> usize {
        0
    }
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Table<T> {
    members: Tree<Member<T>>,
    weight: usize,
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Member<T> {
    hash: u64,
    pub name: Blob,
    pub payload: T,
}

impl<T: Payload> Table<T> {
    pub const EMPTY: Self = Self { members: Tree::new(), weight: 0 };

    pub fn members(&self) -> &Tree<Member<T>> {
        &self.members
    }

    pub fn len(&self) -> usize {
        self.members.len()
    }

    pub fn weight(&self) -> usize {
        self.weight
    }

    pub fn get(&self, name: &[u8]) -> Option<&T> {
        self.find(hash(name), name).1
    }

    pub fn contains(&self, name: &[u8]) -> bool {
        self.get(name).is_some()
    }

    /// About `count` members from the cursor on, and the next cursor, which is 0 at the end.
    pub fn scan(&self, cursor: u64, count: usize) -> (impl Iterator<Item = &Member<T>>, u64) {
        let (start, _) = self.members.search(|member| member.hash < cursor);
        let last = self.members.get(start.saturating_add(count - 1)).map_or(u64::MAX, |it| it.hash);
        let (end, next) = self.members.search(|member| member.hash <= last);
        (self.members.range(start..end), next.map_or(0, |member| member.hash))
    }

    /// Gives the payload that it replaced.
    pub(super) fn put(&mut self, name: Blob, payload: T) -> Option<T> {
        let hash = hash(&name);
        let (rank, found) = self.find(hash, &name);
        let (exists, member) = (found.is_some(), Member { hash, name, payload });
        self.weight += member.weight();
        if !exists {
            self.members.insert(rank, member);
            return None;
        }
        let old = self.members.replace(rank, member);
        self.weight -= old.weight();
        Some(old.payload)
    }

    pub(super) fn remove(&mut self, name: &[u8]) -> Option<T> {
        let (rank, Some(_)) = self.find(hash(name), name) else { return None };
        let old = self.members.remove(rank);
        self.weight -= old.weight();
        Some(old.payload)
    }

    fn find(&self, hash: u64, name: &[u8]) -> (usize, Option<&T>) {
        let (rank, member) = self.members.search(|it| (it.hash, &*it.name) < (hash, name));
        (rank, member.filter(|member| *member.name == *name).map(|member| &member.payload))
    }
}

impl<T: Payload> Member<T> {
    fn weight(&self) -> usize {
        weight(&self.name) + self.payload.weight()
    }
}

fn hash(name: &[u8]) -> u64 {
    xxh3_64(name) >> (u64::BITS - HASH_BITS)
}

impl<T: Payload> Serialize for Table<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.members.iter().map(|member| (&member.name, &member.payload)))
    }
}

impl<'de, T: Payload> Deserialize<'de> for Table<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut table = Self::EMPTY;
        for (name, payload) in Vec::deserialize(deserializer)? {
            table.put(name, payload);
        }
        Ok(table)
    }
}
