//! A binary string that is cheap both to keep by the million and to clone.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Enough for any 64-bit counter, and as much as fits in three words.
const INLINE_BYTES: usize = 22;
/// A string up to this long is cheap to copy if it is ever edited.
const FIXED_BYTES: usize = 1024;

/// Always owns its bytes, so a stored value never keeps a connection's buffer alive.
#[derive(Clone)]
pub struct Blob(Repr);

#[derive(Clone)]
enum Repr {
    Inline {
        len: u8,
        bytes: [u8; INLINE_BYTES],
    },
    /// One allocation, whose length is known without a look at it.
    Fixed(Arc<[u8]>),
    Growable(Arc<Vec<u8>>),
}

impl Blob {
    /// Overwrites from `offset` on, first growing with zeros if the string is too short.
    /// Copies the whole string only if it is not yet growable, or a clone still shares it.
    pub fn write_at(&mut self, offset: usize, new: &[u8]) {
        let end = offset + new.len();
        match &mut self.0 {
            Repr::Inline { len, bytes } if end <= INLINE_BYTES => {
                bytes[offset..end].copy_from_slice(new);
                *len = (*len).max(end as u8);
            }
            Repr::Inline { .. } | Repr::Fixed(_) => {
                self.0 = Repr::Growable(Arc::new(self.to_vec()));
                self.write_at(offset, new);
            }
            Repr::Growable(shared) => {
                let bytes = Arc::make_mut(shared);
                bytes.resize(bytes.len().max(end), 0);
                bytes[offset..end].copy_from_slice(new);
            }
        }
    }

    pub fn heap_bytes(&self) -> usize {
        match &self.0 {
            Repr::Inline { .. } => 0,
            Repr::Fixed(bytes) => size_of::<(usize, usize)>() + bytes.len(),
            Repr::Growable(bytes) => size_of::<(usize, usize, Vec<u8>)>() + bytes.len(),
        }
    }

    /// The same bytes for a reply. A long string is shared, not copied.
    pub fn to_bytes(&self) -> Bytes {
        match self.0 {
            Repr::Inline { .. } => Bytes::copy_from_slice(self),
            Repr::Fixed(_) | Repr::Growable(_) => Bytes::from_owner(self.clone()),
        }
    }
}

impl From<&[u8]> for Blob {
    fn from(source: &[u8]) -> Self {
        if source.len() > FIXED_BYTES {
            return Self(Repr::Growable(Arc::new(source.to_vec())));
        } else if source.len() > INLINE_BYTES {
            return Self(Repr::Fixed(source.into()));
        }
        let mut bytes = [0; INLINE_BYTES];
        bytes[..source.len()].copy_from_slice(source);
        Self(Repr::Inline { len: source.len() as u8, bytes })
    }
}

impl Default for Blob {
    fn default() -> Self {
        Self::from(&[][..])
    }
}

impl Deref for Blob {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match &self.0 {
            Repr::Inline { len, bytes } => &bytes[..usize::from(*len)],
            Repr::Fixed(bytes) => bytes,
            Repr::Growable(bytes) => bytes,
        }
    }
}

impl AsRef<[u8]> for Blob {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl PartialEq for Blob {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl Eq for Blob {}

impl Hash for Blob {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (**self).hash(state);
    }
}

impl fmt::Debug for Blob {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", self.escape_ascii())
    }
}

impl Serialize for Blob {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(self)
    }
}

impl<'de> Deserialize<'de> for Blob {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        <&[u8]>::deserialize(deserializer).map(Self::from)
    }
}
