//! Lists, hashes, sets and sorted sets, and the edits that are all the ways to change them.

mod hash;
mod list;
mod sorted_set;
mod table;
mod tree;
mod weight;

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::blob::Blob;
pub use hash::{Field, Hash};
pub use list::List;
pub use sorted_set::{Score, SortedSet};
pub use table::{Member, Payload, Table};
pub use weight::weight;

pub type Set = Table<()>;

#[derive(Clone, Debug, PartialEq, Hash, Serialize, Deserialize)]
pub enum Collection {
    List(List),
    Hash(Hash),
    Set(Set),
    SortedSet(SortedSet),
}

#[derive(Clone, Debug, PartialEq, Hash, Serialize, Deserialize)]
pub enum Edit {
    /// These three are for a list, by rank.
    Insert(usize, Blob),
    Overwrite(usize, Blob),
    Cut(Range<usize>),
    PutField(Blob, Blob),
    PutMember(Blob),
    PutScore(Blob, Score),
    /// From a hash, a set or a sorted set.
    Remove(Blob),
}

impl Collection {
    /// The empty collection that an edit of an absent key starts from.
    pub(super) fn for_edit(edit: &Edit) -> Self {
        match edit {
            Edit::Insert(..) | Edit::Overwrite(..) | Edit::Cut(_) => Self::List(List::EMPTY),
            Edit::PutField(..) => Self::Hash(Hash::EMPTY),
            Edit::PutMember(_) | Edit::Remove(_) => Self::Set(Set::EMPTY),
            Edit::PutScore(..) => Self::SortedSet(SortedSet::EMPTY),
        }
    }

    pub fn type_name(&self) -> &'static str {
        match self {
            Self::List(_) => "list",
            Self::Hash(_) => "hash",
            Self::Set(_) => "set",
            Self::SortedSet(_) => "zset",
        }
    }

    /// 0 only if it is empty.
    pub fn weight(&self) -> usize {
        match self {
            Self::List(list) => list.weight(),
            Self::Hash(hash) => hash.fields().weight(),
            Self::Set(set) => set.weight(),
            Self::SortedSet(set) => set.scores().weight(),
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        let items = match self {
            Self::List(list) => list.len() * size_of::<Blob>(),
            Self::Hash(hash) => hash.fields().len() * size_of::<Member<Field>>(),
            Self::Set(set) => set.len() * size_of::<Member<()>>(),
            Self::SortedSet(set) => set.len() * size_of::<(Member<Score>, Score, Blob)>(),
        };
        size_of::<Self>() + items + self.weight()
    }

    pub(super) fn apply(&mut self, edit: &Edit) {
        match (self, edit.clone()) {
            (Self::List(list), Edit::Insert(rank, item)) => list.insert(rank, item),
            (Self::List(list), Edit::Overwrite(rank, item)) => list.overwrite(rank, item),
            (Self::List(list), Edit::Cut(ranks)) => list.cut(ranks),
            (Self::Hash(hash), Edit::PutField(name, value)) => hash.put(name, value),
            (Self::Hash(hash), Edit::Remove(name)) => hash.remove(&name),
            (Self::Set(set), Edit::PutMember(name)) => _ = set.put(name, ()),
            (Self::Set(set), Edit::Remove(name)) => _ = set.remove(&name),
            (Self::SortedSet(set), Edit::PutScore(name, score)) => set.put(name, score),
            (Self::SortedSet(set), Edit::Remove(name)) => set.remove(&name),
            (collection, edit) => {
                unreachable!("{edit:?} does not fit a {}", collection.type_name())
            }
        }
    }
}

impl Edit {
    /// The most that it can add to a collection's weight, and about what it takes on the wire.
    pub fn weight(&self) -> usize {
        match self {
            Self::Cut(_) => size_of::<Range<usize>>(),
            Self::Insert(_, it)
            | Self::Overwrite(_, it)
            | Self::PutMember(it)
            | Self::Remove(it) => weight(it),
            Self::PutField(name, value) => weight(name) + weight(value),
            Self::PutScore(name, score) => weight(name) + score.weight(),
        }
    }
}
