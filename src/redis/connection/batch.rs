//! Pipelined commands that run as one transaction, which is one way to run them in order.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use crate::limits;
use crate::protocol::{Class, Failure, Key};
use crate::redis::dispatch::{Atomic, Op};
use crate::transaction::task::{Moment, Task};
use crate::transaction::{Access, Allowance, Body, Transaction, Workspace};
use crate::value::Reply;

/// The clock is read once for this many commands on strings, since it takes longer than one of them.
const QUICK_COMMANDS: usize = 32;

/// A command that is planned, and has not yet been given to the worker.
#[derive(Clone)]
pub struct Planned {
    pub job: Job,
    pub traits: Traits,
}

/// What decides whether a command may still be launched, when its time comes.
#[derive(Clone, Copy)]
pub struct Traits {
    /// Where in the stream it began.
    pub offset: u64,
    /// Whether it takes something that is lost if the client is not there to receive it.
    pub takes: bool,
    /// Whether a replica that is full refuses it.
    pub grows: bool,
    pub is_exec: bool,
}

#[derive(Clone)]
pub enum Job {
    One(Key, Op),
    Atomic(Atomic),
}

pub struct Batch {
    pub commands: Arc<Commands>,
    /// Gives the replies to the first so many commands, and the rest have had no effect. If there are
    /// none, the commands cannot run as one.
    pub task: Task<Result<Vec<Reply>, Failure>>,
}

pub struct Commands {
    pub list: Vec<Planned>,
    /// The command that kept the last run out of a bundle, if one did.
    pub obstacle: Mutex<Option<usize>>,
}

impl Job {
    pub fn only_reads(&self) -> bool {
        match self {
            Self::One(_, op) => op.class() == Class::Read,
            Self::Atomic(atomic) => atomic.access == Access::Reads,
        }
    }

    fn is_quick(&self) -> bool {
        matches!(self, Self::One(_, op) if !matches!(op, Op::Unparsed { .. }))
    }

    pub fn keys(&self) -> &[Key] {
        match self {
            Self::One(key, _) => std::slice::from_ref(key),
            Self::Atomic(atomic) => &atomic.keys,
        }
    }
}

impl Batch {
    pub fn new(commands: Vec<Planned>, moment: Moment, timeout: Duration) -> Self {
        let commands = Arc::new(Commands { list: commands, obstacle: Mutex::default() });
        let body = commands.clone();
        let task = Task::new(moment, timeout, async move |handle| {
            let mut keys = Vec::with_capacity(body.list.len());
            body.list.iter().for_each(|command| keys.extend_from_slice(command.job.keys()));
            let only_reads = body.list.iter().all(|command| command.job.only_reads());
            let access = if only_reads { Access::Reads } else { Access::Tries };
            let mut transaction = Transaction::new(&handle, body.clone(), keys, access);
            match transaction.try_in_a_bundle().await? {
                Some(Reply::Array(replies)) => Ok(replies),
                _ => Ok(Vec::new()),
            }
        });
        Self { commands, task }
    }
}

impl Body for Commands {
    fn run(&self, workspace: &mut Workspace) -> Reply {
        let (mut replies, mut bytes) = (Vec::with_capacity(self.list.len()), 0);
        let allowance = Allowance::for_a_stretch();
        workspace.refuses_listings = true;
        *self.obstacle.lock() = None;
        for (place, Planned { job, .. }) in self.list.iter().enumerate() {
            // Each script has its own time.
            workspace.script_time.spent = Duration::ZERO;
            let reply = match job {
                Job::One(key, op) => op.run(workspace.draft(key.clone())),
                Job::Atomic(atomic) => atomic.body.run(workspace),
            };
            bytes += reply.weight();
            replies.push(reply);
            if workspace.is_hopeless() || workspace.effort() > limits::BUNDLE_BYTES {
                *self.obstacle.lock() = Some(place);
                break;
            }
            let looks_at_the_clock =
                !job.is_quick() || place % QUICK_COMMANDS == QUICK_COMMANDS - 1;
            if bytes.max(workspace.effort()) > limits::BYTES_IN_FLIGHT
                || (looks_at_the_clock && allowance.is_used_up())
            {
                break;
            }
        }
        Reply::Array(replies)
    }
}
