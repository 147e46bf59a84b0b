//! What a command answers, before it is put into one of the two RESP dialects.

use std::borrow::Cow;

use bytes::Bytes;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Version {
    #[default]
    Resp2,
    Resp3,
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub enum Reply {
    Simple(&'static str),
    /// Starts with its code, such as `ERR`. Line breaks in it are sent as spaces.
    Error(Cow<'static, [u8]>),
    Integer(i64),
    Bulk(Bytes),
    Null,
    /// Text for people: a verbatim string in RESP3, a bulk string in RESP2.
    Text(String),
    Array(Vec<Reply>),
    /// An array in RESP2.
    Set(Vec<Reply>),
    /// An array of alternating keys and values in RESP2.
    Map(Vec<(Reply, Reply)>),
}

impl Reply {
    pub const OK: Self = Self::Simple("OK");

    pub const fn error(text: &'static str) -> Self {
        Self::Error(Cow::Borrowed(text.as_bytes()))
    }
}
