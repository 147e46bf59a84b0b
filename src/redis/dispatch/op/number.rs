//! What a counter counts in.

use crate::redis::dispatch::{args, errors};
use crate::value::{Blob, Draft, Reply};

pub trait Number: Copy + PartialOrd {
    const ZERO: Self;
    const INVALID: Reply;
    const OVERFLOW: Reply;

    fn parse(word: &[u8]) -> Option<Self>;
    /// `None` if the sum is out of range.
    fn plus(self, other: Self) -> Option<Self>;
    fn to_blob(self) -> Blob;
    fn to_reply(self) -> Reply;

    /// An absent key counts as zero.
    fn load(draft: &mut Draft) -> Result<Self, Reply> {
        draft.string()?.map_or(Some(Self::ZERO), |string| Self::parse(string)).ok_or(Self::INVALID)
    }

    /// Makes it the key's value, and gives it as a reply.
    fn store(self, draft: &mut Draft) -> Reply {
        draft.set_string(self.to_blob());
        self.to_reply()
    }
}

impl Number for i64 {
    const ZERO: Self = 0;
    const INVALID: Reply = errors::NOT_AN_INTEGER;
    const OVERFLOW: Reply = Reply::error("ERR increment or decrement would overflow");

    fn parse(word: &[u8]) -> Option<Self> {
        args::integer(word).ok()
    }

    fn plus(self, other: Self) -> Option<Self> {
        self.checked_add(other)
    }

    fn to_blob(self) -> Blob {
        itoa::Buffer::new().format(self).as_bytes().into()
    }

    fn to_reply(self) -> Reply {
        Reply::Integer(self)
    }
}

pub fn add<N: Number>(draft: &mut Draft, amount: N) -> Result<Reply, Reply> {
    Ok(N::load(draft)?.plus(amount).ok_or(N::OVERFLOW)?.store(draft))
}
