//! The name of a register.

use std::fmt::{self, Debug};

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use smallvec::SmallVec;

/// Short names live inline, so a message can carry one without allocating.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(SmallVec<[u8; 24]>);

impl Key {
    /// The register called `name` in one of 256 separate key spaces.
    pub fn new(space: u8, name: &[u8]) -> Self {
        let mut bytes = SmallVec::with_capacity(1 + name.len());
        bytes.push(space);
        bytes.extend_from_slice(name);
        Self(bytes)
    }

    /// The key space, and then the name.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn space(&self) -> u8 {
        self.0.first().copied().unwrap_or_default()
    }

    pub fn name(&self) -> &[u8] {
        self.0.get(1..).unwrap_or_default()
    }

    pub(super) fn heap_bytes(&self) -> usize {
        if self.0.spilled() { self.0.len() } else { 0 }
    }
}

/// Keeps the order of insertion, so that the simulator's runs repeat.
pub(super) type KeySet = indexmap::IndexSet<Key, foldhash::fast::RandomState>;

impl Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", self.0.escape_ascii())
    }
}

impl Serialize for Key {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&self.0)
    }
}

impl<'de> Deserialize<'de> for Key {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        <&[u8]>::deserialize(deserializer).map(|bytes| Self(SmallVec::from_slice(bytes)))
    }
}
