//! Commands on lists, hashes, sets and sorted sets. Each is a function named after it.
//!
//! One that takes a draft has one key, and one that takes a scope has several. Each checks all that
//! can fail before its first edit, and in the order that Redis does.

pub mod algebra;
pub mod hashes;
pub mod lists;
pub mod moves;
pub mod ranges;
mod sampling;
pub mod scores;
pub mod sets;
pub mod sorted_sets;

use std::ops::Range;

use super::args::Args;
use crate::value::collections::{Edit, weight};
use crate::value::{Blob, Draft, Reply};

fn bulk(string: &Blob) -> Reply {
    Reply::Bulk(string.to_bytes())
}

fn bulk_or_null(string: Option<&Blob>) -> Reply {
    string.map_or(Reply::Null, bulk)
}

fn bulks<'a>(strings: impl Iterator<Item = &'a Blob>) -> Vec<Reply> {
    strings.map(bulk).collect()
}

fn make_room_for(draft: &Draft, words: &Args) -> Result<(), Reply> {
    Ok(draft.make_room(words.clone().map(weight).sum())?)
}

/// Removes the names that `has` finds, and counts them.
fn remove_each(
    draft: &mut Draft,
    names: Args,
    has: fn(&Draft, &[u8]) -> Result<bool, Reply>,
) -> Result<Reply, Reply> {
    let mut removed = 0;
    for name in names {
        if has(draft, name)? {
            draft.edit(Edit::Remove(name.into()));
            removed += 1;
        }
    }
    Ok(Reply::Integer(removed))
}

/// The ranks from `start` to `stop`, which are included and count from the end if negative.
fn span(start: i64, stop: i64, len: usize) -> Range<usize> {
    let absolute = |at: i64| if at < 0 { at + len as i64 } else { at };
    let (start, end) = (absolute(start).max(0), absolute(stop).min(len as i64 - 1) + 1);
    if start < end { start as usize..end as usize } else { 0..0 }
}
