//! The commands that clients send, and what they would do to a Redis that runs one at a time.

use std::ops::Range;

use fastrand::Rng;
use redis_protocol::resp2::types::OwnedFrame as Frame;

use super::logs::LogCall;
use crate::verification::history::MAX_CLIENTS;

pub const KEYS: usize = 3;
pub const IDS: usize = 6;
/// In milliseconds. No lease or receipt ends within a run.
const FOR_EVER: u64 = 1_000_000_000;

/// A `usize` is a key.
#[derive(Clone, Copy, Debug)]
pub enum Call {
    Get(usize),
    Set(usize, i64),
    SetBriefly(usize, i64),
    Incr(usize),
    GetAll,
    SetBoth(usize, usize, i64),
    DelBoth(usize, usize),
    Rename(usize, usize),
    Watch(usize),
    /// A `MULTI` that increments both, and heeds a watch if there is one.
    Exec(usize, usize),
    /// The id also picks the key.
    IncrOnce(usize),
    /// With how many milliseconds it waits.
    Acquire(u64),
    Release,
    /// These are judged apart from the rest.
    Log(LogCall),
}

impl Call {
    pub const KINDS: usize = Self::ON_LOGS.end;
    pub const ON_LOGS: Range<usize> = 15..15 + LogCall::KINDS;

    pub fn of_kind(kind: usize, rng: &mut Rng) -> Vec<Self> {
        let (a, b, number) = (rng.usize(..KEYS), rng.usize(..KEYS), 1000 * rng.i64(1..1 << 40));
        let other = (a + rng.usize(1..KEYS)) % KEYS;
        match kind {
            0 => vec![Self::Get(a)],
            1 => vec![Self::GetAll],
            2 => vec![Self::Set(a, number)],
            3 => vec![Self::SetBriefly(a, number)],
            4 => vec![Self::Incr(a), Self::Set(a, number), Self::Get(a)],
            5 => vec![Self::SetBoth(a, other, number)],
            6 => vec![Self::DelBoth(a, other)],
            7 => vec![Self::Rename(a, other)],
            8 => vec![Self::Watch(rng.usize(..KEYS)), Self::Exec(a, b)],
            9 => vec![Self::Exec(a, b)],
            10 => vec![Self::IncrOnce(rng.usize(..IDS))],
            11 => vec![Self::Acquire([0, 20][rng.usize(..2)]), Self::Release],
            12 => vec![Self::Set(a, number), Self::Get(other)],
            13 => vec![Self::Get(a), Self::Get(other)],
            14 => vec![Self::Incr(a), Self::Incr(other)],
            _ => vec![Self::Log(LogCall::of_kind(kind - Self::ON_LOGS.start, rng))],
        }
    }

    pub fn writes(self) -> bool {
        !matches!(self, Self::Get(_) | Self::GetAll | Self::Watch(_) | Self::Log(_))
    }

    /// The reply to the last line is the call's.
    pub fn lines(self, client: usize) -> String {
        let lines = match self {
            Self::Get(a) => format!("GET {a}"),
            Self::Set(a, number) => format!("SET {a} {number}"),
            Self::SetBriefly(a, number) => {
                format!("SET {a} {number} PX {}", 1 + number / 1000 % 20)
            }
            Self::Incr(a) => format!("INCR {a}"),
            Self::GetAll => "MGET 0 1 2".into(),
            Self::SetBoth(a, b, number) => format!("MSET {a} {number} {b} {number}"),
            Self::DelBoth(a, b) => format!("DEL {a} {b}"),
            Self::Rename(a, b) => format!("RENAME {a} {b}"),
            Self::Watch(a) => format!("WATCH {a}"),
            Self::Exec(a, b) => format!("MULTI\nINCR {a}\nINCR {b}\nEXEC"),
            Self::IncrOnce(id) => format!("ONCE {id} {FOR_EVER} INCR {}", id % KEYS),
            Self::Acquire(0) => format!("LOCK.ACQUIRE lock {client} {FOR_EVER}"),
            Self::Acquire(wait) => format!("LOCK.ACQUIRE lock {client} {FOR_EVER} WAIT {wait}"),
            Self::Release => format!("LOCK.RELEASE lock {client}"),
            Self::Log(call) => call.lines(),
        };
        lines + "\n"
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Store {
    /// Each with whether it has a deadline.
    numbers: [Option<(i64, bool)>; KEYS],
    /// For each client that is watching: the key, and whether it has been written since.
    watches: [Option<(u8, bool)>; MAX_CLIENTS],
    receipts: [Option<i64>; IDS],
    /// The owner, and whether anybody has seen its token.
    holder: Option<(usize, bool)>,
    last_token: i64,
}

impl Store {
    /// Clocks differ, so a key with a deadline may vanish at any moment.
    pub fn with_any_expired(&self) -> Vec<Self> {
        let mut stores = vec![self.clone()];
        for key in (0..KEYS).filter(|&key| matches!(self.numbers[key], Some((_, true)))) {
            let mut without = stores.clone();
            without.iter_mut().for_each(|store| _ = store.put(key, None));
            stores.extend(without);
        }
        stores
    }

    /// Says whether `seen` is a reply that it could give.
    pub fn run(&mut self, client: usize, call: Call, seen: Option<&Frame>) -> bool {
        let ok = || Frame::SimpleString(b"OK".into());
        let reply = match call {
            Call::Get(a) => self.get(a),
            Call::GetAll => Frame::Array((0..KEYS).map(|key| self.get(key)).collect()),
            Call::Set(a, number) | Call::SetBriefly(a, number) => {
                self.put(a, Some((number, matches!(call, Call::SetBriefly(..)))));
                ok()
            }
            Call::Incr(a) => Frame::Integer(self.incr(a)),
            Call::SetBoth(a, b, number) => {
                [a, b].into_iter().for_each(|key| _ = self.put(key, Some((number, false))));
                ok()
            }
            Call::DelBoth(a, b) => {
                Frame::Integer([a, b].into_iter().filter_map(|it| self.put(it, None)).count() as i64)
            }
            Call::Rename(a, _) if self.numbers[a].is_none() => {
                Frame::Error("ERR no such key".into())
            }
            Call::Rename(a, b) => {
                let moved = self.put(a, None);
                self.put(b, moved);
                ok()
            }
            Call::Watch(a) => {
                self.watches[client] = Some((a as u8, false));
                ok()
            }
            Call::Exec(a, b) => match self.watches[client].take() {
                Some((_, true)) => Frame::Null,
                _ => Frame::Array([a, b].map(|key| Frame::Integer(self.incr(key))).into()),
            },
            Call::IncrOnce(id) => {
                let count = self.receipts[id].unwrap_or_else(|| self.incr(id % KEYS));
                Frame::Integer(*self.receipts[id].insert(count))
            }
            Call::Log(_) => return true,
            Call::Acquire(_) => return self.acquire(client, seen),
            Call::Release => {
                Frame::Integer(self.holder.take_if(|it| it.0 == client).is_some().into())
            }
        };
        seen.is_none_or(|seen| *seen == reply)
    }

    pub fn forget_watch(&mut self, client: usize) {
        self.watches[client] = None;
    }

    fn acquire(&mut self, client: usize, seen: Option<&Frame>) -> bool {
        let (owner, known) = self.holder.get_or_insert((client, false));
        match seen {
            None => true,
            Some(&Frame::Integer(token)) if *owner == client => {
                let last = std::mem::replace(&mut self.last_token, token);
                if std::mem::replace(known, true) { token == last } else { token > last }
            }
            Some(reply) => *reply == Frame::Null && *owner != client,
        }
    }

    fn get(&self, key: usize) -> Frame {
        self.numbers[key]
            .map_or(Frame::Null, |(number, _)| Frame::BulkString(number.to_string().into()))
    }

    fn incr(&mut self, key: usize) -> i64 {
        let (number, mortal) = self.numbers[key].unwrap_or_default();
        self.put(key, Some((number + 1, mortal)));
        number + 1
    }

    fn put(&mut self, key: usize, new: Option<(i64, bool)>) -> Option<(i64, bool)> {
        let old = std::mem::replace(&mut self.numbers[key], new);
        for (watched, written) in self.watches.iter_mut().flatten() {
            *written |= usize::from(*watched) == key && old.or(new).is_some();
        }
        old
    }
}
