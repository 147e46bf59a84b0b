//! Pipelined commands that run as one transaction, which is one way to run them in order.

use std::sync::Arc;
use std::time::Duration;

use crate::limits;
use crate::protocol::{Class, Failure, Key};
use crate::redis::dispatch::{Atomic, Op};
use crate::transaction::task::{Moment, Task};
use crate::transaction::{Access, Body, Transaction, Workspace};
use crate::value::Reply;

/// After scripts have taken this long, the rest of the commands wait for the next batch.
const SCRIPT_TIME: Duration = Duration::from_millis(5);

/// A command that is planned, and has not yet been given to the worker.
#[derive(Clone)]
pub struct Planned {
    pub job: Job,
    /// Where in the stream it began.
    pub offset: u64,
    /// Whether it takes something that is lost if the client is not there to receive it.
    pub takes: bool,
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

pub struct Commands(pub Vec<Planned>);

impl Job {
    pub fn only_reads(&self) -> bool {
        match self {
            Self::One(_, op) => op.class() == Class::Read,
            Self::Atomic(atomic) => atomic.access == Access::Reads,
        }
    }

    fn keys(&self) -> &[Key] {
        match self {
            Self::One(key, _) => std::slice::from_ref(key),
            Self::Atomic(atomic) => &atomic.keys,
        }
    }
}

impl Batch {
    pub fn new(commands: Vec<Planned>, moment: Moment, timeout: Duration) -> Self {
        let commands = Arc::new(Commands(commands));
        let body = commands.clone();
        let task = Task::new(moment, timeout, async move |handle| {
            let keys = body.0.iter().flat_map(|command| command.job.keys()).cloned();
            let mut transaction = Transaction::new(&handle, body.clone(), keys, Access::Tries);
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
        let mut replies = Vec::with_capacity(self.0.len());
        let (mut bytes, mut spent) = (0, Duration::ZERO);
        for Planned { job, .. } in &self.0 {
            let reply = match job {
                Job::One(key, op) => op.run(workspace.draft(key.clone())),
                Job::Atomic(atomic) => atomic.body.run(workspace),
            };
            // Each script has its own time.
            spent += std::mem::take(&mut workspace.script_time.spent);
            bytes += reply.weight();
            replies.push(reply);
            if bytes > limits::BYTES_IN_FLIGHT || spent > SCRIPT_TIME || workspace.is_hopeless() {
                break;
            }
        }
        workspace.script_time.spent = spent;
        Reply::Array(replies)
    }
}
