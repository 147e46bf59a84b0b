//! The difference between a value and its successor.

use std::sync::Arc;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};

use super::blob::Blob;
use super::collections::Edit;
use super::entry::{Data, Deadline, Entry};
use super::tags::Tags;
use crate::limits;

#[derive(Clone, Debug, PartialEq, Hash, Serialize, Deserialize)]
pub struct Change {
    pub(super) delta: Option<Delta>,
    /// These replace the value's. `None` if there are to be none.
    pub(super) tags: Option<Box<Tags>>,
}

/// A change to the data or to its deadline.
#[derive(Clone, Debug, PartialEq, Hash, Serialize, Deserialize)]
pub enum Delta {
    Replace(Option<Entry>),
    /// Keeps the data but for some patches, if it is a string, and gives it this deadline.
    Patch(Vec<Patch>, Option<Deadline>),
    /// The same for a collection.
    Edit(Vec<Edit>, Option<Deadline>),
}

impl Delta {
    pub(super) fn apply(&self, entry: &mut Option<Entry>) {
        match (self, entry) {
            (Self::Replace(new), entry) => entry.clone_from(new),
            (Self::Patch(patches, deadline), Some(entry)) => {
                patch(&mut entry.data, patches);
                entry.deadline = *deadline;
            }
            (
                Self::Edit(edits, new),
                Some(Entry { data: Data::Collection(collection), deadline }),
            ) => {
                let collection = Arc::make_mut(collection);
                edits.iter().for_each(|edit| collection.apply(edit));
                *deadline = *new;
            }
            _ => unreachable!("a delta is applied to the value that it was drafted from"),
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        match self {
            Self::Replace(entry) => entry.as_ref().map_or(0, |entry| entry.data.heap_bytes()),
            Self::Patch(all, _) => all.iter().map(|it| size_of::<Patch>() + it.weight()).sum(),
            Self::Edit(all, _) => all.iter().map(|it| size_of::<Edit>() + it.weight()).sum(),
        }
    }
}

/// Bytes written over a string, or past its end.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Patch {
    #[serde(deserialize_with = "offset_within_limit")]
    pub(super) offset: usize,
    pub(super) bytes: Blob,
}

impl Patch {
    /// Roughly its size on the wire.
    pub(super) fn weight(&self) -> usize {
        size_of::<u64>() + self.bytes.len()
    }
}

/// Applying a patch allocates up to its offset, so a corrupt one must not get that far.
fn offset_within_limit<'de, D: Deserializer<'de>>(deserializer: D) -> Result<usize, D::Error> {
    match usize::deserialize(deserializer)? {
        offset @ ..=limits::VALUE_BYTES => Ok(offset),
        _ => Err(D::Error::custom("patch beyond the longest string")),
    }
}

pub(super) fn patch(data: &mut Data, patches: &[Patch]) {
    if let Data::String(string) = data {
        patches.iter().for_each(|patch| string.write_at(patch.offset, &patch.bytes));
    }
}
