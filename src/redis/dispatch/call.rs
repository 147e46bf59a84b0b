//! A request, matched with its row of the table.

use std::sync::Arc;

use super::args::{self, Args};
use super::errors;
use super::op::Op;
use super::plan::Plan;
use super::scope::{SingleCommand, key};
use super::session::Session;
use super::spec::{Flag, Handler, Keys, Parser, Row, Spec};
use crate::protocol::{Class, Key};
use crate::redis::resp::Words;
use crate::redis::shared::Excerpt;
use crate::transaction::Access;
use crate::value::Reply;

/// A local command runs to its end on the worker, and each argument may ask for a long reply.
const LOCAL_ARGUMENTS: usize = 1024;

/// The commands that take an item for the client, and never wait for one.
const POPS: [&str; 9] =
    ["lpop", "rpop", "lmpop", "lmove", "rpoplpush", "spop", "zpopmin", "zpopmax", "zmpop"];

/// A request for a known command, with a possible number of arguments.
#[derive(Clone)]
pub struct Call {
    pub row: &'static Row,
    pub words: Words,
}

impl Call {
    /// `words` is never empty.
    pub fn resolve(words: Words) -> Result<Self, Reply> {
        let row = Self::row_for(&words)?;
        if !row.spec.accepts(words.len()) {
            return Err(errors::wrong_arity(row.spec.name));
        }
        Ok(Self { row, words })
    }

    pub fn row_for(words: &Words) -> Result<&'static Row, Reply> {
        let unknown = || errors::unknown_command(&words[0], words.range(1..words.len()));
        let row = Row::find(&words[0]).ok_or_else(unknown)?;
        if row.subcommands.is_empty() || words.len() == 1 {
            return Ok(row);
        }
        row.subcommand(&words[1])
            .ok_or_else(|| errors::unknown_subcommand(row.spec.name, &words[1]))
    }

    pub fn spec(&self) -> &'static Spec {
        self.row.spec
    }

    /// The words after the command's name, or its two names.
    pub fn args(&self) -> Args<'_> {
        Args::new(self.spec().name, &self.words, 1 + usize::from(self.row.is_subcommand()))
    }

    /// The key, if the call is a single operation whose output is its reply.
    pub fn sole_key(&self) -> Option<&[u8]> {
        let single = match self.spec().handler {
            Handler::OneKey(_) | Handler::OnDraft(_) => true,
            Handler::EachKey(step, _, gather) => self.words.len() == 1 + step && gather.is_flat(),
            _ => false,
        };
        single.then(|| &self.words[1])
    }

    /// Whether it may wait for an item or a lock.
    pub fn may_block(&self) -> bool {
        self.spec().has(Flag::Blocking)
            || (self.words.len() > 4 && self.spec().name == "lock.acquire")
    }

    /// Whether it takes something that is lost to others if the client is not there to receive it.
    pub fn takes(&self, session: &Session) -> bool {
        let takes = |call: &Self| call.may_block() || POPS.contains(&call.spec().name);
        takes(self) || (self.spec().name == "exec" && session.pending.calls().iter().any(takes))
    }

    /// Roughly the memory that it takes.
    pub fn bytes(&self) -> usize {
        self.words.bytes()
    }

    /// For the slow log. `None` if it may wait by design, or hold a password.
    pub fn excerpt(&self) -> Option<Excerpt> {
        let spec = self.spec();
        (!spec.has(Flag::Blocking) && !spec.has(Flag::NoAuth))
            .then(|| Excerpt::new(spec.name, self.args()))
    }

    /// The names of the keys that it declares. None, if a count of them makes no sense.
    pub fn key_names(&self) -> impl Iterator<Item = &[u8]> {
        let len = self.words.len();
        let counted = |at: usize| {
            let count = args::integer(&self.words[at]).ok().and_then(|it| usize::try_from(it).ok());
            at + 1..at + 1 + count.filter(|&count| count < len - at).unwrap_or(0)
        };
        let (stored, places, step) = match self.spec().keys {
            Keys::None => (None, 0..0, 1),
            Keys::Span(first, last @ 0.., step) => (None, first..last as usize + 1, step),
            Keys::Span(first, last, step) => {
                (None, first..len.saturating_add_signed(last + 1), step)
            }
            Keys::Counted(at) => (None, counted(at), 1),
            Keys::StoredAndCounted => (Some(&self.words[1]), counted(2), 1),
        };
        stored.into_iter().chain(self.words.range(places).step_by(step))
    }

    pub fn keys(&self, database: u8) -> Result<Vec<Key>, Reply> {
        self.key_names().map(|name| key(database, name)).collect()
    }

    pub fn access(&self) -> Access {
        match self.spec() {
            spec if spec.has(Flag::Readonly) => Access::Reads,
            spec if spec.has(Flag::Write) && !spec.has(Flag::Blocking) => Access::Writes,
            _ => Access::Tries,
        }
    }

    pub fn plan(self, session: &mut Session) -> Result<Plan, Reply> {
        let (spec, database) = (self.spec(), session.database());
        let one =
            |parse| operation(database, parse, self.args()).map(|(key, op)| Plan::One(key, op));
        match spec.handler {
            Handler::OneKey(parse) => one(parse),
            Handler::EachKey(_, parse, _) if self.sole_key().is_some() => one(parse),
            Handler::OnDraft(run) => {
                let class = if spec.has(Flag::Readonly) { Class::Read } else { Class::Rmw };
                let (key, words) = (key(database, &self.words[1])?, Arc::new(self.words));
                Ok(Plan::One(key, Op::Unparsed { command: spec.name, run, words, class }))
            }
            Handler::EachKey(step, ..) if !self.args().len().is_multiple_of(step) => {
                Err(errors::wrong_arity(spec.name))
            }
            Handler::EachKey(..) | Handler::Atomic(_) => {
                let (keys, access) = (self.keys(database)?, self.access());
                Ok(Plan::transaction(SingleCommand::new(session, self), keys, access))
            }
            Handler::Planned(plan) => plan(session, self),
            Handler::OffWorker(parse) => parse(self.args()).map(Plan::Admin),
            Handler::Local(_) if self.words.len() > 1 + LOCAL_ARGUMENTS => {
                Err(Reply::error("ERR too many arguments"))
            }
            Handler::Local(run) => run(session, self.args()).map(Plan::Reply),
        }
    }
}

/// `args` is a key and the arguments that go with it.
pub fn operation(database: u8, parse: Parser, mut args: Args) -> Result<(Key, Op), Reply> {
    Ok((key(database, args.word()?)?, parse(args)?))
}
