//! What a key that exists holds.

use std::num::NonZeroI64;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::blob::Blob;
use super::collections::Collection;
use crate::protocol::UnixMillis;

#[derive(Clone, Debug, PartialEq, Hash, Serialize, Deserialize)]
pub struct Entry {
    pub data: Data,
    pub(super) deadline: Option<Deadline>,
}

#[derive(Clone, Debug, PartialEq, Hash, Serialize, Deserialize)]
pub enum Data {
    String(Blob),
    /// Never empty.
    Collection(Arc<Collection>),
    Lock(Arc<Lock>),
    /// A transaction's outcome, in an encoding of its own. No client sees one.
    Decision(Arc<Blob>),
}

#[derive(Clone, Debug, PartialEq, Hash, Serialize, Deserialize)]
pub struct Lock {
    pub owner: Blob,
    pub token: i64,
}

/// The last millisecond in which a key exists. Never zero, so that having none takes no room.
#[derive(Clone, Copy, Debug, PartialEq, Hash, Serialize, Deserialize)]
pub struct Deadline(NonZeroI64);

impl Deadline {
    pub(super) fn new(at: UnixMillis) -> Self {
        Self(NonZeroI64::new(at).unwrap_or(NonZeroI64::MIN))
    }

    pub(super) fn get(self) -> UnixMillis {
        self.0.get()
    }
}

impl Entry {
    pub fn deadline(&self) -> Option<UnixMillis> {
        self.deadline.map(Deadline::get)
    }

    pub fn has_expired(&self, now: UnixMillis) -> bool {
        self.deadline().is_some_and(|deadline| deadline < now)
    }
}

impl Data {
    /// What `TYPE` calls it.
    pub fn type_name(&self) -> &'static str {
        match self {
            Self::String(_) => "string",
            Self::Collection(collection) => collection.type_name(),
            Self::Lock(_) => "lock",
            Self::Decision(_) => "decision",
        }
    }

    pub(super) fn wire_bytes(&self) -> usize {
        if let Self::Collection(collection) = self {
            collection.weight()
        } else {
            self.heap_bytes()
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        match self {
            Self::String(string) => string.heap_bytes(),
            Self::Collection(collection) => collection.heap_bytes(),
            Self::Lock(lock) => size_of::<Lock>() + lock.owner.heap_bytes(),
            Self::Decision(encoded) => size_of::<Blob>() + encoded.heap_bytes(),
        }
    }
}
