//! Commands on numbered keys, and whether what clients saw of them is linearizable.

use std::fmt;
use std::time::Instant;

use porcupine_rs::{CheckResult, Model, Operation};

use super::{PATIENCE, Record, Reply};

#[derive(Clone, Copy, Debug)]
pub struct Command {
    pub key: u32,
    pub action: Action,
}

#[derive(Clone, Copy, Debug)]
pub enum Action {
    Get,
    Set(i64),
    Incr,
    Cas { old: i64, new: i64 },
    Del,
}

impl Command {
    pub fn on(key: u32, seen: &[Record<Self>]) -> Self {
        let new = fastrand::i64(..) / 2;
        let action = match fastrand::u8(..10) {
            0..3 => Action::Get,
            3..5 => Action::Set(new),
            5..7 => Action::Incr,
            7..9 => Action::Cas { old: last_read(seen, key).unwrap_or(1), new },
            _ => Action::Del,
        };
        Self { key, action }
    }
}

/// A guess at the key's value, which is right often enough for compare-and-sets to succeed.
fn last_read(seen: &[Record<Command>], key: u32) -> Option<i64> {
    let record = seen.iter().rfind(|record| record.command.key == key)?;
    match (record.command.action, record.reply.as_ref()?) {
        (Action::Set(value) | Action::Cas { new: value, .. }, _) => Some(value),
        (Action::Incr, Reply::Integer(value)) => Some(*value),
        (Action::Get, value @ Reply::Text(_)) => value.text().parse().ok(),
        _ => None,
    }
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let key = self.key;
        match self.action {
            Action::Get => write!(f, "GET {key}"),
            Action::Set(value) => write!(f, "SET {key} {value}"),
            Action::Incr => write!(f, "INCR {key}"),
            Action::Cas { old, new } => write!(f, "SET {key} {new} IFEQ {old}"),
            Action::Del => write!(f, "DEL {key}"),
        }
    }
}

/// One key of a Redis that runs one command at a time.
#[derive(Clone, Debug)]
struct Register;

impl Model for Register {
    type State = Option<i64>;
    /// With no reply if the client never learned the outcome.
    type Op = (Action, Option<Reply>);
    type Metadata = ();

    fn init() -> Self::State {
        None
    }

    fn step(&value: &Self::State, (action, seen): &Self::Op) -> (bool, Self::State) {
        let text = |value: i64| Reply::Text(value.to_string().into());
        let (reply, next) = match *action {
            Action::Get => (value.map_or(Reply::Null, text), value),
            Action::Cas { old, .. } if value != Some(old) => (Reply::Null, value),
            Action::Set(new) | Action::Cas { new, .. } => (Reply::Text("OK".into()), Some(new)),
            Action::Incr => {
                let next = value.unwrap_or(0) + 1;
                (Reply::Integer(next), Some(next))
            }
            Action::Del => (Reply::Integer(value.is_some().into()), None),
        };
        (seen.as_ref().is_none_or(|seen| *seen == reply), next)
    }
}

/// `NOQUORUM` and `LOADING` commands are left out, so that any effect of theirs shows as a violation.
pub fn check(records: &[Record<Command>], key: u32) -> CheckResult {
    let origin = records.iter().map(|record| record.sent).min().unwrap();
    let time = |instant: Instant| (instant - origin).as_nanos() as i64;
    let history: Vec<_> = records
        .iter()
        .filter(|record| record.command.key == key)
        .filter(|record| !record.was_refused())
        .map(|record| Operation::<Register> {
            call_time: time(record.sent),
            return_time: if record.is_uncertain() { i64::MAX } else { time(record.ended) },
            op: (record.command.action, record.reply.clone().filter(|_| !record.is_uncertain())),
            client_id: None,
            metadata: None,
        })
        .collect();
    porcupine_rs::check_operations_timeout(&history, PATIENCE)
}
