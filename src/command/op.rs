//! One parsed operation on one key, as the protocol runs it.

use super::data::counters::CounterOp;
use super::data::keys::KeyOp;
use super::data::set::Set;
use super::data::strings::StringOp;
use crate::protocol::{Class, Command, Outcome, UnixMillis};
use crate::resp::Reply;
use crate::value::{Draft, Value};

#[derive(Clone, Debug)]
pub enum Op {
    Key(KeyOp),
    Set(Set),
    String(StringOp),
    Counter(CounterOp),
}

impl Op {
    /// An operation that fails has not touched the draft.
    fn run(&self, draft: &mut Draft) -> Result<Reply, Reply> {
        match self {
            Self::Key(op) => op.run(draft),
            Self::Set(op) => op.run(draft),
            Self::String(op) => op.run(draft),
            Self::Counter(op) => op.run(draft),
        }
    }
}

impl Command for Op {
    type Value = Value;
    type Output = Reply;

    fn class(&self) -> Class {
        match self {
            Self::Key(op) => op.class(),
            Self::Set(op) => op.class(),
            Self::String(op) => op.class(),
            Self::Counter(_) => Class::Rmw,
        }
    }

    fn execute<'a>(
        batch: impl Iterator<Item = &'a Self>,
        value: &Value,
        now: UnixMillis,
    ) -> Outcome<Self> {
        let mut draft = Draft::new(value, now);
        let outputs = batch.map(|op| op.run(&mut draft).unwrap_or_else(|error| error)).collect();
        Outcome { change: draft.finish(), outputs }
    }
}
