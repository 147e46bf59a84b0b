//! The commands that wait on one key, and how they are combined into batches.

use smallvec::SmallVec;

use super::key_context::KeyContext;
use crate::protocol::context::{Context, Submitter};
use crate::protocol::data::{Class, Command, Failure, Occasion, Outcome};
use crate::protocol::event::Event;

/// The most commands that run as one.
const BATCH_COMMANDS: usize = 4096;

#[derive(Clone, Debug, Hash)]
struct Entry<C> {
    command: C,
    /// `None` once it has been told that the command failed.
    submitter: Option<Submitter>,
}

/// An output that may be sent once a majority holds what it rests on.
#[derive(Clone, Debug, Hash)]
pub struct Answer<C: Command> {
    pub submitter: Submitter,
    pub class: Class,
    pub output: C::Output,
}

pub type Answers<C> = SmallVec<[Answer<C>; 1]>;

#[derive(Clone, Debug, Hash)]
pub struct Queue<C> {
    entries: SmallVec<[Entry<C>; 1]>,
    /// The batch is this many entries from the front.
    batch: usize,
    /// Whether a rival has kept it waiting since a batch last finished.
    pub met_rivals: bool,
}

impl<C: Command> Queue<C> {
    pub fn new() -> Self {
        Self { entries: SmallVec::new(), batch: 0, met_rivals: false }
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn push(&mut self, command: C, submitter: Submitter) {
        self.entries.push(Entry { command, submitter: Some(submitter) });
    }

    pub fn only_reads(&self) -> bool {
        self.entries.iter().all(|entry| entry.command.class() == Class::Read)
    }

    /// Closes a new batch, and says how it must run. A later arrival cannot join it, because the
    /// rounds that are about to start would not prove their value fresh for that arrival.
    ///
    /// What is left of the old batch goes into the new one, so it must have had no effect.
    pub fn close_batch(&mut self, cx: &mut Context<C>) -> Option<Class> {
        // After a pause, a command's time may be up before any tick has seen it.
        self.expire(false, cx);
        self.entries.retain(|entry| entry.submitter.is_some());
        let classes = self.entries.iter().take(BATCH_COMMANDS).map(|entry| entry.command.class());
        let (class, size) = match classes.clone().next()? {
            // Nothing after a blind write can see the old value, so the whole batch is blind.
            Class::Write => (Class::Write, classes.len()),
            _ if classes.clone().any(|class| class == Class::Rmw) => (Class::Rmw, classes.len()),
            _ => (Class::Read, classes.take_while(|&class| class == Class::Read).count()),
        };
        if size > 1 {
            cx.tally.note(Event::Combined);
        }
        self.batch = size;
        Some(class)
    }

    /// What the batch does to our own value.
    pub fn execute_here(&self, key_cx: &KeyContext<C>) -> Outcome<C> {
        let committed = key_cx.acceptor.register.committed();
        self.execute(&committed.value, key_cx.occasion(committed.stamp))
    }

    pub fn execute(&self, value: &C::Value, occasion: Occasion) -> Outcome<C> {
        let batch = self.entries[..self.batch].iter().map(|entry| &entry.command);
        let outcome = C::execute(batch, value, occasion);
        assert_eq!(outcome.outputs.len(), self.batch);
        outcome
    }

    /// Whether the batch still starts with a blind write, which may have timed out and been
    /// removed.
    pub fn is_blind(&self) -> bool {
        self.entries[..self.batch].first().is_some_and(|it| it.command.class() == Class::Write)
    }

    pub fn is_urgent(&self) -> bool {
        self.entries[..self.batch].iter().any(|entry| entry.command.is_urgent())
    }

    /// Whether nobody waits for the batch any more.
    pub fn is_abandoned(&self) -> bool {
        self.entries[..self.batch].iter().all(|entry| entry.submitter.is_none())
    }

    /// Removes the batch, and pairs its submitters with their outputs.
    pub fn finish(&mut self, outputs: Vec<C::Output>) -> Answers<C> {
        self.met_rivals = false;
        let batch = self.entries.drain(..std::mem::take(&mut self.batch));
        let answer = |(entry, output): (Entry<C>, _)| {
            Some(Answer { submitter: entry.submitter?, class: entry.command.class(), output })
        };
        batch.zip(outputs).filter_map(answer).collect()
    }

    /// Fails the commands that are past their deadline. If the batch is `exposed`, some replica may
    /// yet commit it, so its commands stay in place. Any other is removed and never runs.
    pub fn expire(&mut self, exposed: bool, cx: &mut Context<C>) {
        if self.entries.iter().all(|entry| entry.submitter.is_none_or(|it| it.deadline > cx.now)) {
            return;
        }
        let (batch, mut index) = (self.batch, 0);
        self.entries.retain(|entry| {
            let in_batch = index < batch;
            index += 1;
            let Some(submitter) = entry.submitter.take_if(|submitter| submitter.deadline <= cx.now)
            else {
                return true;
            };
            let stays = in_batch && exposed;
            let failure = match Failure::of(entry.command.class(), stays) {
                Failure::NoQuorum => cx.cause_of_timeout(self.met_rivals),
                failure => failure,
            };
            cx.fail(submitter, failure);
            self.batch -= usize::from(in_batch && !stays);
            stays
        });
    }
}
