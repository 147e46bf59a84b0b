//! The types that are defined in terms of each other.
//!
//! A row names its handler, and a handler is given a session or a scope. Both of those lead back to the
//! table, because `EXEC`, scripts and `ONCE` run other commands, and `COMMAND` describes them. That
//! recursion is confined to this file, which has no code. The methods are in the files named after the
//! types, and `multi` has those of [`Pending`].

use std::sync::Arc;

use fastrand::Rng;
use foldhash::HashMap;
use indexmap::IndexMap;

use super::admin::AdminRequest;
use super::args::Args;
use super::flags::{Flag, Keys, MultiRole};
use super::gather::Gather;
use super::op::{DraftFn, Parser};
use super::plan::Plan;
use super::subscriptions::Subscriptions;
use crate::protocol::Key;
use crate::redis::resp::Words;
use crate::redis::shared::{Buffers, Channels, ClientInfo, ClientList, Scripts, SlowLog};
use crate::status::Status;
use crate::transaction::Workspace;
use crate::value::{Nonce, Reply, RespVersion};

/// One row of the table, as a family writes it. See [`command`](super::command).
pub struct Spec {
    /// In lower case. A subcommand is named `container|subcommand`.
    pub name: &'static str,
    /// The number of words, names included. `-n` means at least `n`.
    pub arity: i32,
    pub flags: &'static [Flag],
    pub handler: Handler,
    pub keys: Keys,
    /// What runs it inside a transaction, if its handler cannot.
    pub in_transaction: Option<ScopeFn>,
    pub multi_role: MultiRole,
    /// Whether it takes an item out of a collection, which is lost unless the client gets the reply.
    pub pops: bool,
    /// It may wait if the request has more words than this, though it lacks [`Flag::Blocking`].
    pub blocks_past: Option<usize>,
    /// Whether it may join a pipeline's batch, though its handler does not show that. Its plan must be
    /// a transaction, or a reply on which no earlier command has a bearing.
    pub batched: bool,
    /// Whether a RESP2 connection can still send it once it has subscribed.
    pub for_subscribers: bool,
    /// The arguments, in the notation that `usage` reads.
    pub usage: &'static str,
    pub summary: &'static str,
    /// How it differs from Redis 7.0, for the command reference.
    #[cfg_attr(not(test), allow(dead_code, reason = "a test writes the reference"))]
    pub difference: &'static str,
}

/// What runs a command.
#[derive(Clone, Copy)]
pub enum Handler {
    /// No keys: the replica answers at once, by itself.
    Immediate(fn(&mut Session, Args) -> Result<Reply, Reply>),
    /// The first argument is the only key, and the rest are parsed into one of the commonest
    /// operations.
    OneKey(Parser),
    /// The first argument is the only key, and this runs on a draft of its value.
    OnDraft(DraftFn),
    /// The arguments come in groups of this many, each a key and what goes with it.
    EachKey(usize, Parser, Gather),
    /// A transaction, on any keys.
    Atomic(ScopeFn),
    /// It makes its own plan, such as to wait.
    Planned(fn(&mut Session, Call) -> Result<Plan, Reply>),
    /// No keys, but it may take a while, so it is run off the worker.
    OffWorker(fn(Args) -> Result<AdminRequest, Reply>),
}

pub type ScopeFn = fn(&mut Scope, Args) -> Result<Reply, Reply>;

/// A command in its place in the table.
pub struct Row {
    /// Counts subcommands too.
    pub number: usize,
    pub group: &'static str,
    pub spec: &'static Spec,
    pub subcommands: Vec<Row>,
    pub(super) is_subcommand: bool,
}

/// Every command.
pub struct Table {
    pub(super) rows: Vec<Row>,
    /// Places in `rows`.
    pub(super) by_name: HashMap<&'static [u8], usize>,
    /// By their rows' numbers.
    pub(super) specs: Vec<&'static Spec>,
}

/// A request for a known command, with a number of arguments that it accepts.
#[derive(Clone)]
pub struct Call {
    pub(super) row: &'static Row,
    pub words: Words,
}

/// What all the connections to one replica share, on whichever threads they are.
pub struct FrontEnd {
    pub status: Arc<Status>,
    pub table: &'static Table,
    pub clients: ClientList,
    pub buffers: Buffers,
    pub channels: Channels,
    pub scripts: Scripts,
    pub slowlog: SlowLog,
}

/// What a connection remembers from one command to the next.
pub struct Session {
    pub front_end: Arc<FrontEnd>,
    pub client: Arc<ClientInfo>,
    pub pending: Pending,
    pub subscriptions: Subscriptions,
    // The client's profile has copies of these two, for others to see. Every command reads them, so
    // they are also here, where that takes no lock.
    pub(super) database: u8,
    pub(super) version: RespVersion,
    pub(super) closing: bool,
    pub(super) logged_in: bool,
}

/// What a connection has done toward its next `EXEC`.
#[derive(Default)]
pub struct Pending {
    /// `Some` from `MULTI` on.
    pub queue: Option<Queue>,
    pub watched: IndexMap<Key, Nonce>,
    /// The `WATCH`es that have come and not succeeded. While there is one, a key that the client
    /// relies on is unguarded, so `EXEC` aborts. Counting each as it comes covers every way to fail.
    pub unmet_watches: u64,
}

#[derive(Default)]
pub struct Queue {
    pub calls: Vec<Call>,
    pub(super) bytes: usize,
    /// Whether a command was refused, and so `EXEC` will be.
    pub doomed: bool,
}

/// What a command sees while it runs inside a transaction.
pub struct Scope<'s, 'd> {
    pub workspace: &'s mut Workspace<'d>,
    pub front_end: &'s FrontEnd,
    pub database: u8,
    /// For `math.random` and random members. It has the same seed each time that the transaction is
    /// run, so that a script names the same keys again.
    pub rng: Rng,
    /// Set by an `EVALSHA` that found nothing to run.
    pub lacks_script: bool,
    /// Keys that a blocked pop must take for empty.
    pub passed_over: &'s [Key],
}
