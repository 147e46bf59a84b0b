//! Holds back a durable replica's output until all that it may rest on is synced.
//!
//! One batch of records is with the disk at a time. What changes meanwhile forms the next.

use super::context::{Millis, Outbox};
use super::data::{Command, Failure};

/// Beyond this many, the messages that wait for a stalled disk are dropped, as if lost.
const MAX_HELD_MESSAGES: usize = 1 << 18;

pub struct Gate<C: Command> {
    /// What waits for the batch that is with the disk, if there is one.
    syncing: Option<Outbox<C>>,
    /// What waits for the batch after it.
    waiting: Outbox<C>,
    /// What may leave now.
    pub open: Outbox<C>,
}

impl<C: Command> Gate<C> {
    pub fn new() -> Self {
        Self { syncing: None, waiting: Outbox::new(), open: Outbox::new() }
    }

    pub fn is_syncing(&self) -> bool {
        self.syncing.is_some()
    }

    /// Takes a turn's output. Says whether to hand the disk a batch now.
    pub fn admit(&mut self, output: &mut Outbox<C>, dirty: bool) -> bool {
        let begins = dirty && !self.is_syncing();
        let outbox = match &mut self.syncing {
            _ if dirty => &mut self.waiting,
            Some(syncing) => syncing,
            None => &mut self.open,
        };
        if outbox.messages.len() + outbox.local.len() >= MAX_HELD_MESSAGES {
            output.messages.clear();
            output.local.clear();
        }
        outbox.append(output);
        if begins {
            self.syncing = Some(std::mem::replace(&mut self.waiting, Outbox::new()));
        }
        begins
    }

    pub fn on_synced(&mut self) {
        self.open.append(&mut self.syncing.take().expect("a batch was handed out"));
    }

    /// Fails the held answers that are past their deadline, so that a stalled disk keeps nobody
    /// waiting.
    pub fn expire(&mut self, now: Millis) {
        for held in self.syncing.iter_mut().chain([&mut self.waiting]) {
            let late = held.answers.extract_if(.., |(submitter, _)| submitter.deadline <= now);
            let failed =
                late.map(|(submitter, result)| (submitter, result.and(Err(Failure::Uncertain))));
            self.open.answers.extend(failed);
        }
    }
}
