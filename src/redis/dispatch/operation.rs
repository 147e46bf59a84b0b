//! All that the protocol is given to run: clients' commands, and the steps of transactions.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::op::Op;
use crate::protocol::rule::Rule;
use crate::protocol::{Class, Command, Occasion, Outcome};
use crate::transaction::{Output, Step};
use crate::value::{Draft, Value};

pub enum Operation {
    Client(Op, HaltFlag),
    Step(Step),
}

/// Shared by the commands that one connection has in flight on one key. Once one of them has met an
/// intent, none of them takes effect, so the connection can run them again in order.
///
/// `execute` sets it, though it should have no side effect. That is harmless: the flag only makes
/// commands run again.
#[derive(Clone, Default)]
pub struct HaltFlag(Arc<AtomicBool>);

impl HaltFlag {
    pub fn is_on(&self) -> bool {
        self.0.load(Relaxed)
    }

    /// Whether the next group of commands can reuse it. It cannot while the protocol holds a clone,
    /// as it may for a command that has already failed.
    pub fn is_unused(&self) -> bool {
        Arc::strong_count(&self.0) == 1 && !self.is_on()
    }
}

impl Command for Operation {
    type Value = Value;
    type Output = Output;

    fn class(&self) -> Class {
        match self {
            // A halted write does nothing. As a `Write`, it would let the protocol run its batch without
            // reading the key's value first.
            Self::Client(op, halt) if halt.is_on() && op.class() == Class::Write => Class::Rmw,
            Self::Client(op, _) => op.class(),
            Self::Step(step) => step.class(),
        }
    }

    fn is_urgent(&self) -> bool {
        matches!(self, Self::Step(Step::Regain(_)))
    }

    fn execute<'a>(
        batch: impl Iterator<Item = &'a Self>,
        value: &Value,
        occasion: Occasion,
    ) -> Outcome<Self> {
        let (mut draft, mut spent) = (Draft::new(value, occasion.now), Duration::ZERO);
        let run = |operation: &Self| match (operation, draft.tags().intent) {
            (Self::Step(step), _) => step.run(&mut draft, occasion.version, &mut spent),
            (Self::Client(_, halt), _) if halt.is_on() => Output::Deferred,
            (Self::Client(_, halt), Some(intent)) => {
                halt.0.store(Rule::HaltGroup.holds(), Relaxed);
                Output::Blocked(Box::new(intent))
            }
            (Self::Client(op, _), None) => Output::Reply(op.run(&mut draft)),
        };
        let outputs = batch.map(run).collect();
        Outcome { change: draft.finish(), outputs }
    }
}
