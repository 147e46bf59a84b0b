//! What must hold for every row of the table.

use super::TABLE;
use crate::protocol::{Key, Value as _};
use crate::redis::dispatch::usage::{Argument, Shape};
use crate::redis::dispatch::{Flag, Row, SingleCommand, usage};
use crate::redis::testing::{ask, call, plan, replica, session};
use crate::transaction::{Prefetched, Run, ScriptTime, Workspace};
use crate::value::{Draft, Reply, Value};

const WORDS: &str = " a a b b c 0 1 1 2 -1 -2 1.5 inf 9223372036854775807 -9223372036854775808 \
                     -9223372036854775807 EX ID LEFT MIN COUNT LIMIT REV BYSCORE WEIGHTS (1 [a - +";

fn random_line(row: &Row, rng: &mut fastrand::Rng) -> String {
    let words: Vec<&str> = WORDS.split(' ').collect();
    let mut line: Vec<&str> = row.spec.name.split('|').collect();
    let length = row.spec.arity.unsigned_abs() as usize
        + if row.spec.arity < 0 { rng.usize(..5) } else { 0 };
    line.resize_with(length, || {
        words[if rng.bool() { rng.usize(1..10) } else { rng.usize(..words.len()) }]
    });
    line.join(" ")
}

#[test]
fn no_arguments_make_planning_panic() {
    let (mut rng, front_end) = (fastrand::Rng::with_seed(3), replica());
    for row in TABLE.all() {
        for _ in 0..100 {
            drop(plan(&mut session(&front_end), &random_line(row, &mut rng)));
        }
    }
    assert_eq!(front_end.clients.totals().connected, 0);
}

#[test]
fn on_keys_of_any_type_a_command_that_fails_or_only_reads_writes_nothing() {
    let (mut rng, session) = (fastrand::Rng::with_seed(4), session(&replica()));
    let mut values: Vec<_> =
        WORDS.split(' ').map(|name| (Key::new(0, name.as_bytes()), Value::Absent)).collect();
    let rows: Vec<_> = TABLE
        .all()
        .filter(|row| row.spec.can_run_in_transaction() && row.group != "scripting")
        .collect();
    let mut written = 0;
    for _ in 0..60_000 {
        let row = rows[rng.usize(..rows.len())];
        let line = random_line(row, &mut rng);
        let body = SingleCommand::new(&session, call(&line).unwrap());
        let held = values.iter().map(|(key, value)| (key, value));
        let (Run::Done(reply, _), writes) =
            Workspace::run(&body, held, &Prefetched::default(), 0, &mut ScriptTime::default())
        else {
            continue;
        };
        let may_write = row.spec.has(Flag::Write) && !matches!(reply, Reply::Error(_));
        assert!(may_write || writes.is_empty(), "{line}");
        for (key, value) in &mut values {
            let Some((_, delta)) = writes.iter().find(|(written, _)| written == key) else {
                continue;
            };
            let mut draft = Draft::new(value, 0);
            draft.absorb(&postcard::from_bytes(&postcard::to_stdvec(delta).unwrap()).unwrap());
            let (drafted, change) = (draft.value(), draft.finish().unwrap());
            value.apply(&change);
            assert_eq!(*value, drafted, "{line}");
            written += 1;
        }
    }
    assert!(written > 2000, "only {written} writes");
}

#[test]
fn only_a_call_that_is_a_single_operation_has_a_sole_key() {
    for line in ["GET k", "SET k v NX", "DEL k", "MSET k v"] {
        assert_eq!(call(line).unwrap().sole_key(), Some(&b"k"[..]), "{line}");
    }
    for line in ["PING k", "MGET k", "DEL k k", "MSET k v l", "COMMAND GETKEYS GET k"] {
        assert_eq!(call(line).unwrap().sole_key(), None, "{line}");
    }
}

#[test]
fn an_immediate_command_cannot_ask_for_unbounded_work() {
    let mut session = session(&replica());
    let many = format!("COMMAND DOCS{}", " client".repeat(2000));
    assert_eq!(ask(&mut session, &many), "-ERR too many arguments");
    let long = format!("CONFIG GET {}", "*".repeat(2000));
    assert_eq!(ask(&mut session, &long), "-ERR pattern is too long");
    let name = format!("CLIENT SETNAME {}", "n".repeat(2000));
    assert_eq!(ask(&mut session, &name), "-ERR Client names cannot be longer than 1024 bytes.");
}

/// The fewest words that satisfy `argument`, and whether more could.
fn width(argument: &Argument) -> (usize, bool) {
    let (least, open) = match &argument.shape {
        Shape::Token => (0, false),
        Shape::Placeholder => (1, false),
        Shape::Group(parts) => total_width(parts),
        Shape::Choice(choices) => {
            let least = choices.iter().map(width).min().unwrap().0;
            (least, choices.iter().any(|choice| width(choice) != (least, false)))
        }
    };
    let least = least + usize::from(argument.token.is_some());
    if argument.optional { (0, true) } else { (least, open || argument.repeated) }
}

fn total_width(arguments: &[Argument]) -> (usize, bool) {
    arguments.iter().map(width).fold((0, false), |a, b| (a.0 + b.0, a.1 || b.1))
}

#[test]
fn every_usage_agrees_with_its_arity() {
    for row in TABLE.all().filter(|row| row.subcommands.is_empty()) {
        let (least, open) = total_width(&usage::parse(row.spec.usage));
        let words = least + row.spec.name.split('|').count();
        assert_eq!(row.spec.arity.unsigned_abs() as usize, words, "{}", row.spec.name);
        assert!(!open || row.spec.arity < 0, "{}", row.spec.name);
    }
}
