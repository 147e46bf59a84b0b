//! The difference between a value and its successor.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};

use super::{Blob, Data, Deadline, Value};
use crate::limits;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Change {
    Replace(Value),
    /// Keeps the data, but for `patches`, and gives it this deadline.
    Edit {
        patches: Vec<Patch>,
        deadline: Option<Deadline>,
    },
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

impl Data {
    pub(super) fn patch(&mut self, patches: &[Patch]) {
        let Self::String(string) = self;
        for patch in patches {
            string.write_at(patch.offset, &patch.bytes);
        }
    }
}
