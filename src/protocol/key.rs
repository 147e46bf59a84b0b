//! The name of a register.

use std::cmp::Ordering;
use std::fmt::{self, Debug};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// As many as fit in three words, beside the length and the tag.
const INLINE_BYTES: usize = 22;

/// Short names live inline, so a message can carry one without allocating.
#[derive(Clone, PartialEq, Eq)]
pub struct Key(Repr);

/// Each name has only one form, and the unused bytes are zero.
#[derive(Clone, PartialEq, Eq)]
enum Repr {
    Inline { len: u8, bytes: [u8; INLINE_BYTES] },
    Shared(Arc<[u8]>),
}

impl Key {
    /// The register called `name` in one of 256 separate key spaces.
    pub fn new(space: u8, name: &[u8]) -> Self {
        if name.len() >= INLINE_BYTES {
            return Self(Repr::Shared([space].into_iter().chain(name.iter().copied()).collect()));
        }
        let mut bytes = [0; INLINE_BYTES];
        bytes[0] = space;
        bytes[1..=name.len()].copy_from_slice(name);
        Self(Repr::Inline { len: name.len() as u8 + 1, bytes })
    }

    /// The key space, and then the name.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        match &self.0 {
            Repr::Inline { len, bytes } => &bytes[..usize::from(*len)],
            Repr::Shared(bytes) => bytes,
        }
    }

    pub fn space(&self) -> u8 {
        self.as_bytes()[0]
    }

    pub fn name(&self) -> &[u8] {
        &self.as_bytes()[1..]
    }

    pub(super) fn heap_bytes(&self) -> usize {
        if let Repr::Shared(bytes) = &self.0 { 2 * size_of::<usize>() + bytes.len() } else { 0 }
    }
}

impl Hash for Key {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        match &self.0 {
            // Whole words take a fraction of the time that a slice does.
            Repr::Inline { len, bytes } => {
                let (Some(&head), Some(&tail)) = (bytes.first_chunk(), bytes.last_chunk()) else {
                    unreachable!("there are more bytes than either takes");
                };
                state.write_u128(u128::from_le_bytes(head));
                state.write_u64(u64::from_le_bytes(tail) ^ u64::from(*len));
            }
            Repr::Shared(bytes) => state.write(bytes),
        }
    }
}

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        self.as_bytes().cmp(other.as_bytes())
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// Keeps the order of insertion, so that the simulator's runs repeat.
pub(super) type KeySet = indexmap::IndexSet<Key, foldhash::fast::RandomState>;

impl Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", self.as_bytes().escape_ascii())
    }
}

impl Serialize for Key {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(self.as_bytes())
    }
}

impl<'de> Deserialize<'de> for Key {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let parts = <&[u8]>::deserialize(deserializer)?.split_first();
        parts.map(|(&space, name)| Self::new(space, name)).ok_or(D::Error::custom("an empty key"))
    }
}
