//! The "compare" of compare-and-set.

use xxhash_rust::xxh3::xxh3_64;

use crate::value::{Blob, Draft, Reply};

#[derive(Clone, Debug)]
pub enum Condition {
    Always,
    Absent,
    Present,
    /// Fails on an absent key.
    Matches(Expected),
    /// Holds for an absent key.
    Differs(Expected),
}

#[derive(Clone, Debug)]
pub enum Expected {
    String(Blob),
    Digest(Blob),
}

impl Condition {
    /// `IFEQ`, `IFNE`, `IFDEQ` or `IFDNE`, if `keyword` is one of them.
    pub fn comparison(keyword: &[u8], operand: Blob) -> Option<Self> {
        match keyword {
            b"IFEQ" => Some(Self::Matches(Expected::String(operand))),
            b"IFNE" => Some(Self::Differs(Expected::String(operand))),
            b"IFDEQ" => Some(Self::Matches(Expected::Digest(operand))),
            b"IFDNE" => Some(Self::Differs(Expected::Digest(operand))),
            _ => None,
        }
    }

    pub fn holds(&self, draft: &mut Draft) -> Result<bool, Reply> {
        match self {
            Self::Always => Ok(true),
            Self::Absent => Ok(!draft.exists()),
            Self::Present => Ok(draft.exists()),
            Self::Matches(expected) => expected.is_in(draft),
            Self::Differs(expected) => expected.is_in(draft).map(|found| !found),
        }
    }
}

impl Expected {
    fn is_in(&self, draft: &mut Draft) -> Result<bool, Reply> {
        let Some(string) = draft.string()? else { return Ok(false) };
        match self {
            Self::String(expected) => Ok(string == expected),
            Self::Digest(expected) if expected.len() == DIGEST_DIGITS => {
                Ok(digest(string).as_bytes().eq_ignore_ascii_case(expected))
            }
            Self::Digest(_) => Err(Reply::error("ERR must be exactly 16 hexadecimal characters")),
        }
    }
}

const DIGEST_DIGITS: usize = 16;

pub fn digest(string: &[u8]) -> String {
    format!("{:0DIGEST_DIGITS$x}", xxh3_64(string))
}
