//! What can be told of a call before it runs: its arguments, its keys and its kind.

use super::args::{self, Args, key};
use super::flags::{Flag, Keys};
use super::multi;
use super::types::{Call, Handler, Session, Spec};
use crate::protocol::Key;
use crate::redis::shared::Excerpt;
use crate::transaction::Access;
use crate::value::Reply;

impl Call {
    pub fn spec(&self) -> &'static Spec {
        self.row.spec
    }

    /// The words after the command's name, or its two names.
    pub fn args(&self) -> Args<'_> {
        Args::new(self.spec().name, &self.words, 1 + usize::from(self.row.is_subcommand))
    }

    /// The key, if the call is a single operation whose output is its reply.
    pub fn sole_key(&self) -> Option<&[u8]> {
        let single = match self.spec().handler {
            Handler::OneKey(_) | Handler::OnDraft(_) => true,
            Handler::EachKey(stride, _, gather) => {
                self.words.len() == 1 + stride && gather.is_flat()
            }
            _ => false,
        };
        single.then(|| &self.words[1])
    }

    /// Whether it may be planned before the commands ahead of it have run, and run with them as one.
    pub fn joins_a_batch(&self, session: &Session) -> bool {
        let is_immediate = |call: &Self| matches!(call.spec().handler, Handler::Immediate(_));
        match self.spec().handler {
            Handler::OneKey(_)
            | Handler::OnDraft(_)
            | Handler::EachKey(..)
            | Handler::Atomic(_) => true,
            _ if multi::is_queued(session, self) => true,
            _ if self.spec().is_exec() => {
                session.pending.unmet_watches == 0
                    && !session.pending.calls().iter().any(is_immediate)
            }
            _ => self.spec().batched && !self.may_block(),
        }
    }

    /// Whether it may wait for an item or a lock.
    pub fn may_block(&self) -> bool {
        self.spec().has(Flag::Blocking)
            || self.spec().blocks_past.is_some_and(|words| self.words.len() > words)
    }

    /// Whether it takes something that is lost to others if the client is not there to receive it.
    pub fn takes(&self, session: &Session) -> bool {
        let takes = |call: &Self| call.may_block() || call.spec().pops;
        takes(self) || (self.spec().is_exec() && session.pending.calls().iter().any(takes))
    }

    /// Whether a replica that is full refuses it.
    pub fn grows(&self, session: &Session) -> bool {
        let grows = |call: &Self| call.spec().has(Flag::Denyoom);
        grows(self) || (self.spec().is_exec() && session.pending.calls().iter().any(grows))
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

    /// The names of the keys that it declares. There are none if its `numkeys` is not valid.
    pub fn key_names(&self) -> impl Iterator<Item = &[u8]> {
        let len = self.words.len();
        let counted = |at: usize| {
            let count = args::integer(&self.words[at]).ok().and_then(|it| usize::try_from(it).ok());
            at + 1..at + 1 + count.filter(|&count| count < len - at).unwrap_or(0)
        };
        let (stored, places, stride) = match self.spec().keys {
            Keys::None => (None, 0..0, 1),
            Keys::Span(first, last @ 0.., stride) => (None, first..last as usize + 1, stride),
            Keys::Span(first, last, stride) => {
                (None, first..len.saturating_add_signed(last + 1), stride)
            }
            Keys::Counted(at) => (None, counted(at), 1),
            Keys::StoredAndCounted => (Some(&self.words[1]), counted(2), 1),
        };
        stored.into_iter().chain(self.words.range(places).step_by(stride))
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
}
