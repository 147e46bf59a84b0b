//! A key as a run of writes, each small enough to end well within a request's timeout.

use std::borrow::Cow;

use bytes::Bytes;

use crate::cli::admin::archive::{Entry, Kind};
use crate::limits;
use crate::value::collections::weight;

/// A part has at most this much, or else one member. A string is always one part.
const MEMBERS: usize = 4096;
const BYTES: usize = 1 << 20;

pub type Command<'a> = Vec<Cow<'a, [u8]>>;

pub struct Part<'a> {
    entry: &'a Entry,
    /// How many of the entry's items come before these.
    offset: usize,
    items: &'a [Bytes],
}

pub fn of(entry: &Entry) -> impl Iterator<Item = Part<'_>> {
    let width = if matches!(entry.kind, Kind::Hash | Kind::Zset) { 2 } else { 1 };
    let (mut offset, mut stored) = (0, 0);
    std::iter::from_fn(move || {
        // A server wants room for all of a command's arguments, though it stores no score as text.
        let room = BYTES.min(limits::COLLECTION_BYTES.saturating_sub(stored));
        let (mut end, mut asked) = (offset, 0);
        for member in entry.items[offset..].chunks(width).take(MEMBERS) {
            let size: usize = member.iter().map(|item| weight(item)).sum();
            asked += size;
            if asked > room && end > offset {
                break;
            }
            end += member.len();
            stored += size - if entry.kind == Kind::Zset { member[0].len() } else { 0 };
        }
        let part = Part { entry, offset, items: &entry.items[offset..end] };
        offset = end;
        (!part.items.is_empty()).then_some(part)
    })
}

impl<'a> Part<'a> {
    pub fn is_first(&self) -> bool {
        self.offset == 0
    }

    pub fn bytes(&self) -> usize {
        self.items.iter().map(|item| weight(item)).sum()
    }

    /// To be run as one transaction. `again`: an earlier try may have taken effect, and is undone first.
    /// It cannot take effect after this one, since the two are RMWs on one key.
    pub fn commands(&self, again: bool) -> Vec<Command<'a>> {
        let deadline = self.entry.deadline.map(number);
        let adding = match self.entry.kind {
            Kind::String => {
                let expiry = deadline.into_iter().flat_map(|it| [b"PXAT"[..].into(), it]);
                return vec![self.command("SET", self.items(0, 1).chain(expiry))];
            }
            Kind::List => "RPUSH",
            Kind::Set => "SADD",
            Kind::Hash => "HSET",
            Kind::Zset => "ZADD",
        };
        let clearing = (self.is_first() || again).then(|| self.clearing());
        // In every part, since the key may expire between two, and the next would make it anew.
        let expiry = deadline.map(|deadline| self.command("PEXPIREAT", [deadline]));
        clearing.into_iter().chain([self.command(adding, self.items(0, 1))]).chain(expiry).collect()
    }

    /// Leaves only the earlier parts. Even a member that is there already would need room to be added.
    fn clearing(&self) -> Command<'a> {
        match self.entry.kind {
            Kind::List if !self.is_first() => {
                self.command("LTRIM", [number(0), number(self.offset as i64 - 1)])
            }
            Kind::Set if !self.is_first() => self.command("SREM", self.items(0, 1)),
            Kind::Hash if !self.is_first() => self.command("HDEL", self.items(0, 2)),
            Kind::Zset if !self.is_first() => self.command("ZREM", self.items(1, 2)),
            _ => self.command("DEL", []),
        }
    }

    fn items(&self, first: usize, step: usize) -> impl Iterator<Item = Cow<'a, [u8]>> {
        self.items[first..].iter().step_by(step).map(|item| item[..].into())
    }

    fn command(
        &self,
        name: &'static str,
        arguments: impl IntoIterator<Item = Cow<'a, [u8]>>,
    ) -> Command<'a> {
        [name.as_bytes().into(), self.entry.name[..].into()].into_iter().chain(arguments).collect()
    }
}

fn number(number: i64) -> Cow<'static, [u8]> {
    number.to_string().into_bytes().into()
}
