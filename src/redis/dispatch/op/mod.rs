//! One client's command on one key: a pure function of the key's value and the time, which the
//! protocol runs as often as it needs to. Start from [`Op`].
//!
//! The commonest commands are parsed once into a variant of their own, which is cheap to send and to
//! run again. The other files here are those variants. A new command needs none: with
//! [`Handler::OnDraft`](super::Handler::OnDraft) it becomes an [`Op::Unparsed`].

pub mod condition;
pub mod expiry;
pub mod key;
pub mod number;
pub mod set;
pub mod string;

use std::sync::Arc;

use super::args::{self, Args};
use crate::protocol::{Class, Key};
use crate::redis::resp::Words;
use crate::value::{Draft, Reply};
use key::KeyOp;
use set::Set;
use string::StringOp;

/// Reads the arguments that follow a key, before the command is sent to the protocol.
pub type Parser = fn(Args) -> Result<Op, Reply>;

/// Reads the arguments that follow a key, and runs on its draft.
pub type DraftFn = fn(&mut Draft, Args) -> Result<Reply, Reply>;

#[derive(Clone, Debug)]
pub enum Op {
    Key(KeyOp),
    Set(Set),
    String(StringOp),
    Add(i64),
    /// Any other command. It reads its arguments from `words`, the whole request, each time it runs.
    Unparsed {
        command: &'static str,
        run: DraftFn,
        words: Arc<Words>,
        class: Class,
    },
}

impl Op {
    /// `args` is a key and the arguments that go with it.
    pub fn parse(database: u8, parser: Parser, mut args: Args) -> Result<(Key, Self), Reply> {
        Ok((args::key(database, args.word()?)?, parser(args)?))
    }

    pub fn class(&self) -> Class {
        match self {
            Self::Key(op) => op.class(),
            Self::Set(op) => op.class(),
            Self::String(op) => op.class(),
            Self::Add(_) => Class::Rmw,
            Self::Unparsed { class, .. } => *class,
        }
    }

    /// An operation that fails has not touched the draft.
    pub fn run(&self, draft: &mut Draft) -> Reply {
        let result = match self {
            Self::Key(op) => op.run(draft),
            Self::Set(op) => op.run(draft),
            Self::String(op) => op.run(draft),
            Self::Add(amount) => number::add(draft, *amount),
            Self::Unparsed { command, run, words, .. } => run(draft, Args::new(command, words, 2)),
        };
        result.unwrap_or_else(|error| error)
    }
}
