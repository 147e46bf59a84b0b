//! What concurrent clients of real processes saw under faults, checked for linearizability.

use std::fmt;
use std::time::Instant;

use porcupine_rs::{CheckResult, Model, Operation};

use crate::harness::{Cluster, Fault, Load, PATIENCE, Record, Reply};

const KEYS: u8 = 3;

#[derive(Clone, Copy, Debug)]
struct Command {
    key: u8,
    action: Action,
}

#[derive(Clone, Copy, Debug)]
enum Action {
    Get,
    Set(i64),
    Incr,
    Cas { old: i64, new: i64 },
    Del,
}

impl Command {
    fn choose(seen: &[Record<Self>]) -> Self {
        let (key, new) = (fastrand::u8(..KEYS), fastrand::i64(..) / 2);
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
fn last_read(seen: &[Record<Command>], key: u8) -> Option<i64> {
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

/// `NOQUORUM` commands are left out, so that any effect of theirs shows as a violation.
fn check(records: &[Record<Command>], key: u8) -> CheckResult {
    let origin = records.iter().map(|record| record.sent).min().unwrap();
    let time = |instant: Instant| (instant - origin).as_nanos() as i64;
    let history: Vec<_> = records
        .iter()
        .filter(|record| record.command.key == key)
        .filter(|record| record.reply.as_ref().and_then(Reply::error_code) != Some("NOQUORUM"))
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

fn assert_linearizable(records: &[Record<Command>]) {
    for key in 0..KEYS {
        let result = check(records, key);
        if result != CheckResult::Ok {
            let history: Vec<_> = records.iter().filter(|r| r.command.key == key).collect();
            panic!("{result:?}: {history:?}");
        }
    }
}

#[test]
fn histories_are_linearizable_while_each_replica_freezes_and_one_then_dies() {
    let mut cluster = Cluster::start_with(3, &["--workers", "2"]);
    let load = Load::start(&cluster, 2, Command::choose);
    for victim in cluster.ids().cycle().take(6) {
        load.run_for(300);
        cluster[victim].process.freeze();
        load.run_for(300);
        cluster[victim].process.thaw();
    }
    load.run_for(300);
    cluster[2].process.kill();
    load.run_for(1000);
    assert_linearizable(&load.finish());
}

#[test]
fn histories_are_linearizable_while_five_replicas_lose_and_regain_their_majority() {
    let mut cluster = Cluster::start_with(5, &["--request-timeout", "300ms"]);
    let load = Load::start(&cluster, 1, Command::choose);
    for (victim, fault) in [(1, Fault::Kill), (2, Fault::Freeze), (3, Fault::Freeze)] {
        load.run_for(500);
        cluster[victim].suffer(fault);
    }
    // The two that are left can only answer with errors, one timeout at a time.
    load.run_for(6);
    for victim in [2, 3] {
        cluster[victim].process.thaw();
        load.run_for(500);
    }
    let records = load.finish();
    assert!(records.iter().any(|record| record.replica > 3 && !record.succeeded()));
    assert_linearizable(&records);
}

#[test]
fn the_checker_rejects_a_history_with_one_wrong_read() {
    let cluster = Cluster::start(1);
    let load = Load::start(&cluster, 2, Command::choose);
    load.run_for(200);
    let mut records = load.finish();
    assert_linearizable(&records);

    let read = records.iter_mut().find(|r| matches!(r.command.action, Action::Get)).unwrap();
    read.reply = Some(Reply::Text(i64::MAX.to_string().into()));
    let key = read.command.key;
    assert_eq!(check(&records, key), CheckResult::Illegal);
}
