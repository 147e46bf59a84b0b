//! From a request's words to what must be done about it.

use bytes::Bytes;

use super::args::Args;
use super::spec::{Flag, Handler, Parser, Row};
use super::{Errand, Gather, Op, Session, errors};
use crate::limits;
use crate::protocol::Key;
use crate::resp::Reply;

/// A local command runs to its end on the worker, and each argument may ask for a long reply.
const LOCAL_ARGUMENTS: usize = 1024;

/// A request for a known command, with a possible number of arguments.
pub struct Call {
    row: &'static Row,
    words: Vec<Bytes>,
}

pub enum Plan {
    /// Nothing is left to do but answer.
    Reply(Reply),
    /// The operation's output is the answer.
    One(Key, Op),
    /// The operations' outputs, in this order, are gathered into the answer.
    Many(Vec<(Key, Op)>, Gather),
    /// Its outcome is the answer.
    Errand(Errand),
}

impl Call {
    /// `words` is never empty.
    pub fn resolve(words: Vec<Bytes>) -> Result<Self, Reply> {
        let row = Self::row_for(&words)?;
        if !row.spec.accepts(words.len()) {
            return Err(errors::wrong_arity(row.spec.name));
        }
        Ok(Self { row, words })
    }

    pub(super) fn row_for(words: &[Bytes]) -> Result<&'static Row, Reply> {
        let (name, arguments) = (&words[0], &words[1..]);
        let row = Row::find(name).ok_or_else(|| errors::unknown_command(name, arguments))?;
        match arguments.first() {
            Some(name) if !row.subcommands.is_empty() => {
                row.subcommand(name).ok_or_else(|| errors::unknown_subcommand(row.spec.name, name))
            }
            _ => Ok(row),
        }
    }

    /// The key, if the call is a single operation whose output is its reply.
    ///
    /// Such a call never becomes a [`Plan::Many`], whose parts start later and could be overtaken
    /// by the next command on the key. So `MGET` has no sole key, even when it names only one.
    pub fn sole_key(&self) -> Option<&[u8]> {
        let single = match self.row.spec.handler {
            Handler::OneKey(_) => true,
            Handler::EachKey(step, _, gather) => self.words.len() == 1 + step && gather.is_flat(),
            Handler::Local(_) | Handler::Errand(_) => false,
        };
        single.then(|| &self.words[1][..])
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = &Bytes> {
        let (words, step) = match self.row.spec.handler {
            Handler::OneKey(_) => (&self.words[1..2], 1),
            Handler::EachKey(step, ..) => (&self.words[1..], step),
            Handler::Local(_) | Handler::Errand(_) => (&[][..], 1),
        };
        words.iter().step_by(step)
    }

    pub fn plan(self, session: &mut Session) -> Plan {
        self.try_plan(session).unwrap_or_else(Plan::Reply)
    }

    fn try_plan(&self, session: &mut Session) -> Result<Plan, Reply> {
        let spec = self.row.spec;
        session.client.record(self.row.number);
        if let Some(why) = session.status.loading()
            && !spec.has(Flag::Loading)
        {
            return Err(errors::formatted(format!("LOADING {why}")));
        }
        if session.status.is_full() && spec.has(Flag::Denyoom) {
            return Err(errors::OUT_OF_MEMORY);
        }
        let arguments = &self.words[1..];
        let one = |parse| self.operation(session, parse, arguments).map(|(k, op)| Plan::One(k, op));
        match spec.handler {
            Handler::OneKey(parse) => one(parse),
            Handler::EachKey(_, parse, _) if self.sole_key().is_some() => one(parse),
            Handler::EachKey(step, ..) if !arguments.len().is_multiple_of(step) => {
                Err(errors::wrong_arity(spec.name))
            }
            Handler::EachKey(step, parse, gather) => {
                let parts = arguments.chunks(step).map(|part| self.operation(session, parse, part));
                Ok(Plan::Many(parts.collect::<Result<_, _>>()?, gather))
            }
            Handler::Errand(parse) => {
                parse(Args::new(spec.name, &arguments[1..])).map(Plan::Errand)
            }
            Handler::Local(_) if arguments.len() > LOCAL_ARGUMENTS => {
                Err(Reply::error("ERR too many arguments"))
            }
            Handler::Local(run) => {
                let arguments = &arguments[usize::from(self.row.is_subcommand())..];
                run(session, Args::new(spec.name, arguments)).map(Plan::Reply)
            }
        }
    }

    /// `part` is a key and the arguments that go with it.
    fn operation(
        &self,
        session: &Session,
        parse: Parser,
        part: &[Bytes],
    ) -> Result<(Key, Op), Reply> {
        let mut args = Args::new(self.row.spec.name, part);
        let name = args.word()?;
        if name.len() > limits::KEY_BYTES {
            return Err(errors::KEY_TOO_LONG);
        }
        Ok((Key::new(session.database(), name), parse(args)?))
    }
}
