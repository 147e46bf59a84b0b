//! What a task can ask of its worker.

use std::time::Instant;

use crate::protocol::{Key, ShardId, Store, UnixMillis};
use crate::transaction::step::Step;
use crate::transaction::workspace::Publication;
use crate::value::{Nonce, Value};

/// Goes with a piece of work to the worker, and comes back with its result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WorkId {
    /// Counts the owner's commands or tasks, and wraps.
    pub command: u32,
    /// Which of that one's requests this is.
    pub part: u32,
}

/// Each is answered exactly once.
pub enum Request {
    Step(Key, Step, Instant),
    Query(ShardQuery),
    /// To be run on a thread that may take its time.
    Compute(Box<dyn FnOnce() + Send>),
    Publish(Publication),
}

/// About this replica's own copy of a shard, and so for the worker that owns it.
pub enum ShardQuery {
    Wait(Wait),
    Scan(ShardScan),
}

/// Waits for this replica's copy of a key to change. That copy may lag, so the result is only a hint
/// of when to try again.
pub struct Wait {
    pub key: Key,
    pub until: Until,
    pub deadline: Instant,
    /// For a client that waits its turn: since when.
    pub queued: Option<UnixMillis>,
}

#[derive(Clone, Copy)]
pub enum Until {
    Exists,
    Gone,
    ReleasedBy(Nonce),
}

type Visitor = Box<dyn FnOnce(&Store<Value>, UnixMillis) + Send>;

/// Runs a function over all the keys of a shard, on the worker that owns it.
pub struct ShardScan {
    pub shard: ShardId,
    /// Whether to bring the shard up to date with a majority first.
    pub gather: bool,
    pub visit: Visitor,
    pub deadline: Instant,
}

impl Until {
    pub(super) fn holds(self, value: &Value) -> bool {
        match self {
            Self::Exists => value.entry().is_some(),
            Self::Gone => value.entry().is_none(),
            Self::ReleasedBy(attempt) => value.tags().intent.is_none_or(|it| it.attempt != attempt),
        }
    }
}
