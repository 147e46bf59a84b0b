//! Redis's list.

use std::ops::Range;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::tree::Tree;
use super::weight::weight;
use crate::value::blob::Blob;

#[derive(Clone, Debug, PartialEq, Hash)]
pub struct List {
    items: Tree<Blob>,
    weight: usize,
}

impl List {
    pub const EMPTY: Self = Self { items: Tree::new(), weight: 0 };

    pub fn items(&self) -> &Tree<Blob> {
        &self.items
    }

    pub fn len(&self) -> usize {
        self.items.len()
    }

    pub fn weight(&self) -> usize {
        self.weight
    }

    pub(super) fn insert(&mut self, rank: usize, item: Blob) {
        self.weight += weight(&item);
        self.items.insert(rank.min(self.len()), item);
    }

    pub(super) fn overwrite(&mut self, rank: usize, item: Blob) {
        if rank < self.len() {
            self.weight += weight(&item);
            self.weight -= weight(&self.items.replace(rank, item));
        }
    }

    pub(super) fn cut(&mut self, ranks: Range<usize>) {
        for _ in ranks.start..ranks.end.min(self.len()) {
            self.weight -= weight(&self.items.remove(ranks.start));
        }
    }
}

impl Serialize for List {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.items.iter())
    }
}

impl<'de> Deserialize<'de> for List {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut list = Self::EMPTY;
        Vec::deserialize(deserializer)?.into_iter().for_each(|item| list.insert(list.len(), item));
        Ok(list)
    }
}
