//! Lists that only grow, which makes plain what a listing or a backup must hold. Their items are large
//! enough for the lists to travel and be stored as changes.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use redis_protocol::resp2::types::OwnedFrame as Frame;

const LOGS: usize = 4;

#[derive(Clone, Copy, Debug)]
pub enum LogCall {
    Push(usize, Item),
    PushBoth(usize, usize, Item),
    List,
    Count,
    /// One page of a backup.
    Dump {
        shard: usize,
        cursor: i64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Item {
    number: u64,
    bytes: usize,
}

#[derive(Default)]
pub struct Logs {
    /// By log and length, the item that an acknowledged push put last, and when it was answered.
    pushed: BTreeMap<(usize, i64), (Item, u64)>,
    /// The items of transactions, each with its logs and when a backup first showed it in either.
    pairs: Vec<(Item, [usize; 2], Option<u64>)>,
    /// By when a backup began, the logs on the pages that it has had so far.
    backups: BTreeMap<u64, BTreeMap<Vec<u8>, Vec<Frame>>>,
}

impl LogCall {
    pub const KINDS: usize = 5;

    pub fn of_kind(kind: usize, rng: &mut Rng) -> Self {
        let item = Item { number: rng.u64(..), bytes: [0, 0, 300, 4_500][rng.usize(..4)] };
        let log = rng.usize(..LOGS);
        match kind {
            0 => Self::Push(log, item),
            1 => Self::PushBoth(log, (log + rng.usize(1..LOGS)) % LOGS, item),
            2 => Self::List,
            3 => Self::Count,
            _ => Self::Dump { shard: log % 2, cursor: 0 },
        }
    }

    pub fn lines(self) -> String {
        match self {
            Self::Push(log, item) => format!("RPUSH log{log} {}", item.text()),
            Self::PushBoth(a, b, item) => {
                format!("MULTI\nRPUSH log{a} {0}\nRPUSH log{b} {0}\nEXEC", item.text())
            }
            Self::List => "KEYS log?".into(),
            Self::Count => "DBSIZE".into(),
            Self::Dump { shard, cursor } => format!("QUORATE DUMP {shard} {cursor}"),
        }
    }
}

impl Item {
    fn text(self) -> String {
        format!("{:x<1$}", self.number, self.bytes)
    }
}

impl Logs {
    pub fn on_call(&mut self, call: LogCall) {
        if let LogCall::PushBoth(a, b, item) = call {
            self.pairs.push((item, [a, b], None));
        }
    }

    /// Checks the reply to a call that succeeded, and gives the call for a backup's next page.
    pub fn on_reply(
        &mut self,
        call: LogCall,
        (called, answered): (u64, u64),
        reply: &Frame,
    ) -> Result<Option<LogCall>, String> {
        match (call, reply) {
            (LogCall::Push(log, item), length) => self.on_push(log, length, item, answered)?,
            (LogCall::PushBoth(a, b, item), Frame::Array(lengths)) => {
                self.on_push(a, &lengths[0], item, answered)?;
                self.on_push(b, &lengths[1], item, answered)?;
            }
            (LogCall::List, Frame::Array(names)) => {
                let listed = |log| names.contains(&Frame::BulkString(name(log)));
                if !self.pushed_before(called).all(|(log, ..)| listed(log)) {
                    return Err("a listing lacks a key".into());
                }
            }
            (LogCall::Count, &Frame::Integer(count)) => {
                let logs: BTreeSet<usize> =
                    self.pushed_before(called).map(|(log, ..)| log).collect();
                if count < logs.len() as i64 {
                    return Err("a count lacks a key".into());
                }
            }
            (LogCall::Dump { shard, .. }, Frame::Array(page)) => match &page[..] {
                [Frame::Integer(0), Frame::Array(entries)] => {
                    self.on_page(called, entries);
                    self.check_backup((called, answered), shard)?;
                }
                [Frame::Integer(cursor), Frame::Array(entries)] => {
                    self.on_page(called, entries);
                    return Ok(Some(LogCall::Dump { shard, cursor: *cursor }));
                }
                _ => return Err(format!("a page of a backup is {reply:?}")),
            },
            _ => return Err(format!("{call:?} was answered {reply:?}")),
        }
        Ok(None)
    }

    fn on_push(&mut self, log: usize, length: &Frame, item: Item, at: u64) -> Result<(), String> {
        match length {
            Frame::Integer(length) if self.pushed.insert((log, *length), (item, at)).is_none() => {
                Ok(())
            }
            _ => Err(format!("a push was answered {length:?}, which is no new length")),
        }
    }

    fn on_page(&mut self, began: u64, entries: &[Frame]) {
        let backup = self.backups.entry(began).or_default();
        for entry in entries {
            if let Frame::Array(fields) = entry
                && let [_, Frame::BulkString(name), _, _, Frame::Array(items)] = &fields[..]
            {
                backup.insert(name.clone(), items.clone());
            }
        }
    }

    fn check_backup(&mut self, (began, ended): (u64, u64), shard: usize) -> Result<(), String> {
        let backup = self.backups.remove(&began).unwrap_or_default();
        let places = |log, item: Item| -> Vec<i64> {
            let (items, item) = (backup.get(&name(log)), Frame::BulkString(item.text().into()));
            items.into_iter().flatten().zip(1..).filter(|it| *it.0 == item).map(|it| it.1).collect()
        };
        let holds = |(log, length, item)| log % 2 != shard || places(log, item) == [length];
        if !self.pushed_before(began).all(holds) {
            return Err("a backup lacks an item, or has it twice".into());
        }
        for (item, logs, seen) in &mut self.pairs {
            let found = logs
                .iter()
                .filter(|&log| log % 2 == shard)
                .map(|&log| !places(log, *item).is_empty());
            if seen.is_some_and(|seen| seen < began) && found.clone().any(|found| !found) {
                return Err("a backup lacks a transaction that an earlier one had".into());
            }
            *seen = seen.or(found.clone().any(|found| found).then_some(ended));
        }
        Ok(())
    }

    fn pushed_before(&self, time: u64) -> impl Iterator<Item = (usize, i64, Item)> {
        let earlier = self.pushed.iter().filter(move |(_, (_, answered))| *answered < time);
        earlier.map(|(&(log, length), &(item, _))| (log, length, item))
    }
}

fn name(log: usize) -> Vec<u8> {
    format!("log{log}").into()
}
