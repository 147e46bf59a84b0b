//! The operations that read a string, or change a part of it.

use bytes::Bytes;

use super::condition;
use super::expiry::Expiry;
use crate::limits;
use crate::protocol::Class;
use crate::redis::dispatch::errors;
use crate::value::{Blob, Draft, Reply};

#[derive(Clone, Debug)]
pub enum StringOp {
    Get,
    /// A key of another type counts as absent.
    GetIfString,
    GetDel,
    /// A bad amount is reported only if the key exists.
    GetEx(Result<Expiry, Reply>),
    GetRange(i64, i64),
    Strlen,
    Digest,
    Append(Blob),
    SetRange(usize, Blob),
}

impl StringOp {
    pub fn class(&self) -> Class {
        match self {
            Self::Get | Self::GetIfString | Self::GetRange(..) | Self::Strlen | Self::Digest => {
                Class::Read
            }
            Self::GetDel | Self::GetEx(_) | Self::Append(_) | Self::SetRange(..) => Class::Rmw,
        }
    }

    pub fn run(&self, draft: &mut Draft) -> Result<Reply, Reply> {
        match self {
            Self::Get => read(draft),
            Self::GetIfString => read(draft).or(Ok(Reply::Null)),
            Self::GetDel => {
                let old = read(draft)?;
                draft.remove();
                Ok(old)
            }
            Self::GetEx(_) if !draft.exists() => Ok(Reply::Null),
            Self::GetEx(expiry) => {
                let old = read(draft)?;
                expiry.clone()?.apply(draft);
                Ok(old)
            }
            Self::GetRange(start, end) => {
                let whole = draft.string()?.map_or_else(Bytes::new, Blob::to_bytes);
                let part = range(&whole, *start, *end);
                // A shared part keeps the whole string alive, and makes the next edit copy it.
                let shares = part.len() > whole.len() / 8;
                Ok(Reply::Bulk(if shares {
                    whole.slice_ref(part)
                } else {
                    Bytes::copy_from_slice(part)
                }))
            }
            Self::Strlen => length(draft),
            Self::Digest => {
                let digest = draft.string()?.map(|string| condition::digest(string));
                Ok(digest.map_or(Reply::Null, |digest| Reply::Bulk(digest.into())))
            }
            Self::Append(bytes) => write_at(draft, draft.string_len()?, bytes),
            Self::SetRange(offset, bytes) => write_at(draft, *offset, bytes),
        }
    }
}

pub fn read(draft: &mut Draft) -> Result<Reply, Reply> {
    Ok(draft.string()?.map_or(Reply::Null, |string| Reply::Bulk(string.to_bytes())))
}

fn length(draft: &Draft) -> Result<Reply, Reply> {
    Ok(Reply::count(draft.string_len()?))
}

fn write_at(draft: &mut Draft, offset: usize, bytes: &Blob) -> Result<Reply, Reply> {
    draft.string_len()?;
    if offset.saturating_add(bytes.len()) > limits::VALUE_BYTES {
        return Err(errors::STRING_TOO_LONG);
    }
    draft.write_at(offset, bytes.clone());
    length(draft)
}

/// Both ends are included, count from the end if negative, and are clamped to the string.
fn range(string: &[u8], start: i64, end: i64) -> &[u8] {
    if end < start && start < 0 {
        return &[];
    }
    let len = string.len() as i64;
    let index = |at: i64| if at < 0 { (len + at).max(0) } else { at.min(len) } as usize;
    string.get(index(start)..string.len().min(index(end) + 1)).unwrap_or_default()
}
