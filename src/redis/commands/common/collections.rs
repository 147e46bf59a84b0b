//! Helpers for the commands on lists, hashes, sets and sorted sets.

use std::ops::Range;

use crate::redis::dispatch::Args;
use crate::value::collections::{Edit, weight};
use crate::value::{Blob, Draft, Reply, Value};

pub fn bulk(string: &Blob) -> Reply {
    Reply::Bulk(string.to_bytes())
}

pub fn bulk_or_null(string: Option<&Blob>) -> Reply {
    string.map_or(Reply::Null, bulk)
}

pub fn bulks<'a>(strings: impl Iterator<Item = &'a Blob>) -> Vec<Reply> {
    strings.map(bulk).collect()
}

pub fn make_room_for(draft: &Draft, words: &Args) -> Result<(), Reply> {
    Ok(draft.make_room(words.clone().map(weight).sum())?)
}

/// Removes the names that `has` finds, and counts them.
pub fn remove_each(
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
pub fn span(start: i64, stop: i64, len: usize) -> Range<usize> {
    let absolute = |at: i64| if at < 0 { at + len as i64 } else { at };
    let (start, end) = (absolute(start).max(0), absolute(stop).min(len as i64 - 1) + 1);
    if start < end { start as usize..end as usize } else { 0..0 }
}

/// Replaces a key and its deadline with the collection that these edits build.
pub fn store(destination: &mut Draft, edits: Vec<Edit>) -> Result<Reply, Reply> {
    Draft::new(&Value::Absent, 0).make_room(edits.iter().map(Edit::weight).sum())?;
    let count = edits.len();
    destination.remove();
    edits.into_iter().for_each(|edit| destination.edit(edit));
    Ok(Reply::count(count))
}
