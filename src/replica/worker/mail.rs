//! What other threads hand to a worker.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, TrySendError};
use mio::{Poll, Waker};

use super::client::Socket;
use super::token::Source;
use crate::protocol::bundle::local::Locals;
use crate::protocol::membership::view::Backfill;
use crate::protocol::{Amendment, Failure, Key, ShardId, ShardSet};
use crate::redis::dispatch::{Load, Operation, Session};
use crate::replica::transport::Link;
use crate::transaction::Output;
use crate::transaction::task::{ShardQuery, WorkId};
use crate::value::Value;

/// Items in a mailbox. What they hold is bounded by the operations that clients may have in flight.
pub const CAPACITY: usize = 1024;

pub enum Mail {
    Link(Box<Link>),
    Client(Socket, Box<Session>),
    Batch(Batch),
    /// For the first worker, which decides changes of view.
    Amend(Amendment),
    /// The last batch of records is on disk, and took this long.
    Synced(Duration),
    /// The sender gets the count of operations, if none fails.
    Load(Load, Sender<u64>),
    /// Read no more requests, and drop this sender once those already read are answered.
    Stop(Sender<()>),
}

/// All that one turn of a worker has for another.
#[derive(Default)]
pub struct Batch {
    pub submissions: Vec<Submission>,
    pub results: Vec<Answer>,
    pub locals: Locals<Value>,
    /// For the first worker, which decides changes of view.
    pub copied: Option<(Backfill, ShardSet)>,
}

pub struct Submission {
    pub origin: Origin,
    pub shard: ShardId,
    pub work: Sharded,
}

/// Work for the owner of a shard.
pub enum Sharded {
    Operation(Key, Operation, Instant),
    Query(ShardQuery),
}

impl Submission {
    pub fn new(origin: Origin, work: Sharded) -> Self {
        let shard = match &work {
            Sharded::Operation(key, ..) => ShardId::of(key),
            Sharded::Query(query) => query.shard(ShardId::of),
        };
        Self { origin, shard, work }
    }
}

/// Where a result must go.
pub struct Origin {
    pub worker: usize,
    /// `None` for the worker's janitor.
    pub client: Option<usize>,
    pub work_id: WorkId,
}

pub type Answer = (Origin, Result<Output, Failure>);

pub struct Mailbox {
    sender: Sender<Mail>,
    waker: Waker,
}

impl Mailbox {
    pub(super) fn open(poll: &Poll) -> io::Result<(Self, Receiver<Mail>)> {
        let (sender, receiver) = crossbeam_channel::bounded(CAPACITY);
        let waker = Waker::new(poll.registry(), Source::Mail.into())?;
        Ok((Self { sender, waker }, receiver))
    }

    /// Waits for room, so a worker must not call it.
    pub fn send(&self, mail: Mail) {
        assert!(self.sender.send(mail).is_ok(), "workers live as long as the process");
        self.wake();
    }

    pub fn answer(&self, origin: Origin, output: Output) {
        self.send(Mail::Batch(Batch { results: vec![(origin, Ok(output))], ..Batch::default() }));
    }

    pub(super) fn wake(&self) {
        self.waker.wake().expect("an eventfd can always be written");
    }
}

/// The batch that is being gathered for each other worker.
pub struct Outgoing {
    mailboxes: Arc<[Mailbox]>,
    batches: Vec<Option<Batch>>,
}

impl Outgoing {
    pub fn new(mailboxes: Arc<[Mailbox]>) -> Self {
        Self { batches: mailboxes.iter().map(|_| None).collect(), mailboxes }
    }

    pub fn to(&mut self, worker: usize) -> &mut Batch {
        self.batches[worker].get_or_insert_default()
    }

    pub fn mailboxes(&self) -> Arc<[Mailbox]> {
        self.mailboxes.clone()
    }

    pub fn wake_all(&self) {
        self.mailboxes.iter().for_each(Mailbox::wake);
    }

    pub fn is_waiting(&self) -> bool {
        self.batches.iter().any(Option::is_some)
    }

    /// A batch that finds the mailbox full stays here, and goes on growing, in order.
    pub fn post(&mut self) {
        for (mailbox, waiting) in self.mailboxes.iter().zip(&mut self.batches) {
            let Some(batch) = waiting.take() else { continue };
            match mailbox.sender.try_send(Mail::Batch(batch)) {
                Err(TrySendError::Full(Mail::Batch(batch))) => *waiting = Some(batch),
                _ => mailbox.wake(),
            }
        }
    }
}
