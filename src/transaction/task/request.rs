//! What a task can ask of its worker.

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use crate::limits;
use crate::protocol::{Key, ShardId, Store, UnixMillis};
use crate::transaction::step::Step;
use crate::transaction::workspace::{Body, Prefetched, Publication};
use crate::value::{Draft, Nonce, Value};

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

/// For the worker that owns one shard.
pub enum ShardQuery {
    Bundle(Bundled),
    /// Waits for this replica's copy of a key to lose that attempt's intent. The copy may lag, so
    /// the result is only a hint of when to try again.
    Release(Key, Nonce, Instant),
    Line(LineId, LineQuery),
    Scan(ShardScan),
}

/// A transaction that is to run in a bundle.
pub struct Bundled {
    pub body: Arc<dyn Body>,
    /// Not empty.
    pub keys: Vec<Key>,
    pub only_reads: bool,
    pub prefetched: Arc<Prefetched>,
    pub deadline: Instant,
}

/// Names the line of the clients that wait for one thing.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct LineId(pub Key, pub Awaited);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Awaited {
    ListItem,
    SortedSetMember,
    Lock,
}

/// When a client began to wait, in 1024ths of a millisecond. No two on a replica have the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Place(pub u64);

pub enum LineQuery {
    /// Whether a newcomer may take what it finds, and rob nobody.
    IsOpen,
    /// Gets in line, or goes on waiting there. It gives true when it is this client's turn, and false
    /// when its time is up or it should look at the key again.
    Wait {
        place: Place,
        /// A hash of the owner, for a lock.
        owner: Option<u64>,
        deadline: Option<Instant>,
    },
    Leave(Place),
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

impl ShardQuery {
    /// A bundle goes by its lowest key, which is a client's and no hidden one. So those on the same
    /// keys meet on one worker.
    pub fn shard(&self, shard_of: fn(&Key) -> ShardId) -> ShardId {
        match self {
            Self::Bundle(work) => shard_of(work.keys.iter().min().expect("a bundle has a key")),
            Self::Release(key, ..) | Self::Line(LineId(key, _), _) => shard_of(key),
            Self::Scan(scan) => scan.shard,
        }
    }
}

impl Bundled {
    pub fn fits(&self) -> bool {
        self.keys.len() <= limits::TRANSACTION_KEYS
            && self.keys.iter().map(|key| key.as_bytes().len()).sum::<usize>()
                <= limits::BUNDLE_BYTES
    }
}

impl Awaited {
    /// Whether the key is absent, or of the type that can have it.
    pub fn fits(self, draft: &Draft) -> bool {
        match self {
            Self::ListItem => draft.list().is_ok(),
            Self::SortedSetMember => draft.sorted_set().is_ok(),
            Self::Lock => draft.lock().is_ok(),
        }
    }

    /// How many clients the key could serve now.
    pub fn supply(self, draft: &Draft) -> usize {
        match self {
            Self::ListItem => draft.list().map_or(0, |list| list.items().len()),
            Self::SortedSetMember => draft.sorted_set().map_or(0, |set| set.ranking().len()),
            Self::Lock => usize::from(!draft.exists()),
        }
    }
}
