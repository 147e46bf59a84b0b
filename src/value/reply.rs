//! What a command answers, before it is put into one of the two RESP dialects.

use std::borrow::Cow;
use std::hash::{Hash, Hasher};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::double::format_double;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum RespVersion {
    #[default]
    Resp2,
    Resp3,
}

/// `ONCE` stores replies, so a new variant goes at the end.
#[derive(Clone, Debug, PartialEq, Hash, Serialize, Deserialize)]
pub enum Reply {
    /// Line breaks in this and in an error are sent as spaces.
    Simple(Cow<'static, [u8]>),
    /// Starts with its code, such as `ERR`.
    Error(Cow<'static, [u8]>),
    Integer(i64),
    Bulk(Bytes),
    Null,
    /// Differs from `Null` in RESP2 only.
    NullArray,
    /// Text for people: a verbatim string in RESP3, a bulk string in RESP2.
    Text(String),
    /// A bulk string in RESP2.
    Double(Double),
    /// 1 or 0 in RESP2.
    Boolean(bool),
    Array(Vec<Reply>),
    /// An array in RESP2.
    Set(Vec<Reply>),
    /// An array of alternating keys and values in RESP2.
    Map(Vec<(Reply, Reply)>),
    /// The same in RESP2, and an array of two-element arrays in RESP3.
    Pairs(Vec<(Reply, Reply)>),
    /// News for a subscriber. An array in RESP2.
    Push(Vec<Reply>),
    /// One reply after another, as `SUBSCRIBE` gives.
    Several(Vec<Reply>),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Double(pub f64);

impl Double {
    pub fn text(self) -> String {
        format_double(self.0, 17)
    }
}

impl Hash for Double {
    fn hash<H: Hasher>(&self, state: &mut H) {
        // Adding zero gives the two zeros, which are equal, the same bits.
        (self.0 + 0.0).to_bits().hash(state);
    }
}

impl Reply {
    pub const OK: Self = Self::simple("OK");

    pub const fn simple(text: &'static str) -> Self {
        Self::Simple(Cow::Borrowed(text.as_bytes()))
    }

    pub const fn error(text: &'static str) -> Self {
        Self::Error(Cow::Borrowed(text.as_bytes()))
    }

    pub fn bulk(bytes: impl AsRef<[u8]>) -> Self {
        Self::Bulk(Bytes::copy_from_slice(bytes.as_ref()))
    }

    pub fn count(count: usize) -> Self {
        Self::Integer(count as i64)
    }

    pub fn double(number: impl Into<f64>) -> Self {
        Self::Double(Double(number.into()))
    }

    pub fn map(fields: impl IntoIterator<Item = (&'static str, Self)>) -> Self {
        Self::Map(fields.into_iter().map(|(name, value)| (Self::bulk(name), value)).collect())
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null | Self::NullArray)
    }

    /// Roughly its size on the wire.
    pub fn weight(&self) -> usize {
        4 + match self {
            Self::Simple(text) | Self::Error(text) => text.len(),
            Self::Bulk(bytes) => bytes.len(),
            Self::Text(text) => text.len(),
            Self::Array(all) | Self::Set(all) | Self::Push(all) | Self::Several(all) => {
                all.iter().map(Self::weight).sum()
            }
            Self::Map(all) | Self::Pairs(all) => {
                all.iter().map(|(a, b)| a.weight() + b.weight()).sum()
            }
            Self::Integer(_)
            | Self::Double(_)
            | Self::Boolean(_)
            | Self::Null
            | Self::NullArray => 0,
        }
    }
}

impl From<bool> for Reply {
    /// Redis's commands say yes and no with integers, in both dialects.
    fn from(yes: bool) -> Self {
        Self::Integer(yes.into())
    }
}
