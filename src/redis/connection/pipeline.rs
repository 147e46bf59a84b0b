//! The commands that have started and are not yet answered, in the order sent.
//!
//! Commands must take effect in that order. The protocol keeps it among the operations on one key,
//! so a group of commands on the same key may be in flight together. Any other command runs alone.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use smallvec::SmallVec;

use super::failure;
use super::work::Work;
use crate::limits;
use crate::protocol::{Class, Failure, Key};
use crate::redis::dispatch::{Done, HaltFlag, Op, Operation, Plan, Session, retry};
use crate::transaction::Output;
use crate::transaction::task::{Moment, Request, Task, WorkId};
use crate::value::Reply;

/// Room for this many commands is kept while the connection is idle.
const KEPT_COMMANDS: usize = 16;

pub struct Pipeline {
    timeout: Duration,
    commands: VecDeque<Started>,
    /// The number of the command at the front.
    first: u32,
    /// Set if the commands in flight have one key.
    group: Option<SameKeyGroup>,
    halt: HaltFlag,
    /// Whether a command has failed since the connection last cleared this.
    pub failing: bool,
    /// Set once no command may wait any more. It is the reply to one that would have to.
    instead_of_waiting: Option<Reply>,
    /// This many commands, from the front, had started before a pause.
    late: usize,
}

struct SameKeyGroup {
    key: SmallVec<[u8; 32]>,
    /// Where in the stream its first command began.
    offset: u64,
    reads: usize,
}

enum Started {
    One(Key, Op, Instant),
    /// It met an intent, or was behind one that did. It runs again, alone, once it is at the front.
    /// One that met the intent itself keeps its deadline, and one that was behind it gets a new one.
    Again(Key, Op, Option<Instant>),
    Task(Task<Result<Done, Failure>>),
    Admin,
    Done(Reply),
}

impl Pipeline {
    pub fn new(timeout: Duration) -> Self {
        let (commands, first, group, halt, failing, instead_of_waiting, late) = Default::default();
        Self { timeout, commands, first, group, halt, failing, instead_of_waiting, late }
    }

    pub fn is_empty(&self) -> bool {
        self.commands.is_empty()
    }

    pub fn stop_waiting(&mut self, refusal: Reply) {
        self.instead_of_waiting.get_or_insert(refusal);
    }

    /// What has started may end, but neither waits nor tries again.
    pub fn on_pause(&mut self) {
        self.late = self.commands.len();
    }

    /// Where in the stream the commands in flight began, if they are single operations.
    pub fn group_offset(&self) -> Option<u64> {
        self.group
            .as_ref()
            .filter(|_| matches!(self.commands.front(), Some(Started::One(..))))
            .map(|group| group.offset)
    }

    /// Whether the command at `offset` in the stream may start now. If so, it must.
    pub fn admit(&mut self, sole_key: Option<&[u8]>, offset: u64) -> bool {
        if self.is_empty() {
            self.group = sole_key.map(|key| SameKeyGroup {
                key: SmallVec::from_slice(key),
                offset,
                reads: 0,
            });
            if !self.halt.is_unused() {
                self.halt = HaltFlag::default();
            }
            return true;
        }
        self.group.as_ref().is_some_and(|group| {
            sole_key == Some(&group.key)
                && self.commands.len() < limits::OPS_IN_FLIGHT
                && group.reads < limits::READS_IN_FLIGHT
                && offset - group.offset < limits::BYTES_IN_FLIGHT as u64
                && !self.halt.is_on()
        })
    }

    pub fn start(&mut self, plan: Plan, moment: Moment, submit: &mut impl FnMut(WorkId, Work)) {
        let work_id =
            WorkId { command: self.first.wrapping_add(self.commands.len() as u32), part: 0 };
        self.commands.push_back(match plan {
            Plan::Reply(reply) => Started::Done(reply),
            Plan::One(key, op) => {
                if let Some(group) = &mut self.group {
                    group.reads += usize::from(op.class() == Class::Read);
                }
                let (operation, deadline) =
                    (Operation::Client(op.clone(), self.halt.clone()), moment.now + self.timeout);
                submit(work_id, Work::Operation(key.clone(), operation, deadline));
                Started::One(key, op, deadline)
            }
            Plan::Admin(request) => {
                submit(work_id, Work::Admin(request));
                Started::Admin
            }
            Plan::Task(start) => Started::Task(Task::new(moment, self.timeout, start)),
        });
    }

    pub fn complete(&mut self, work_id: WorkId, result: Result<Output, Failure>) {
        // A task may end before all its work is answered, so its command may be gone.
        let Some(started) =
            self.commands.get_mut(work_id.command.wrapping_sub(self.first) as usize)
        else {
            return;
        };
        *started = match (&mut *started, result) {
            (Started::Task(task), result) => return task.complete(work_id.part, result),
            (Started::Done(_) | Started::Again(..), _) => return,
            (_, Ok(Output::Reply(reply))) => Started::Done(reply),
            (Started::One(key, op, deadline), Ok(output)) => {
                Started::Again(key.clone(), op.clone(), output.intent().map(|_| *deadline))
            }
            (Started::Admin, Ok(output)) => unreachable!("an admin request gave {output:?}"),
            (started, Err(failure)) => {
                // One that only reads has no effect to be uncertain of.
                let reads = matches!(started, Started::One(_, op, _) if op.class() == Class::Read);
                self.failing = true;
                Started::Done(failure::reply(if reads { Failure::NoQuorum } else { failure }))
            }
        };
    }

    /// Lets the command at the front work, if it is a task.
    pub fn drive(
        &mut self,
        moment: Moment,
        session: &mut Session,
        submit: &mut impl FnMut(WorkId, Work),
    ) {
        let Some(front) = self.commands.front_mut() else { return };
        if let Started::Again(key, op, deadline) = front {
            if self.late > 0 {
                return *front = Started::Done(failure::LATE);
            } else if self.failing {
                return *front = Started::Done(failure::NOT_STARTED);
            }
            let start = retry(key.clone(), op.clone());
            let timeout = deadline.map_or(self.timeout, |deadline| deadline - moment.now);
            *front = Started::Task(Task::new(moment, timeout, start));
        }
        let Started::Task(task) = front else { return };
        if self.late > 0 {
            // The clock of deadlines stands still while the machine is suspended.
            task.expire();
            task.abandon(&failure::LATE);
        } else if let Some(refusal) = &self.instead_of_waiting {
            task.abandon(refusal);
        }
        let send =
            |part, request: Request| submit(WorkId { command: self.first, part }, request.into());
        *front = Started::Done(match task.poll(moment, send) {
            None => return,
            Some(Ok(Done { reply, update })) => {
                update.into_iter().for_each(|update| session.apply(update));
                reply
            }
            Some(Err(failure)) => {
                self.failing = true;
                let is_late = self.late > 0 && failure == Failure::NoQuorum;
                if is_late { failure::LATE } else { failure::reply(failure) }
            }
        });
    }

    /// The reply to the oldest command, if it has one.
    pub fn pop_reply(&mut self) -> Option<Reply> {
        let done = matches!(self.commands.front(), Some(Started::Done(_)));
        let Started::Done(reply) = done.then(|| self.commands.pop_front())?? else { return None };
        self.first = self.first.wrapping_add(1);
        self.late = self.late.saturating_sub(1);
        if self.is_empty() {
            self.group = None;
            self.commands.shrink_to(KEPT_COMMANDS);
        }
        Some(reply)
    }
}
