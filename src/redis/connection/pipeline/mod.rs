//! The commands that have started and are not yet answered, in the order sent.
//!
//! Commands must take effect in that order. Those that arrive together are *gathered*, and then
//! launched in one of three ways. The protocol keeps the order among the operations on one key, so a
//! group of commands on the same key is in flight side by side. Commands on several keys run as one
//! `batch`. Any other command runs alone.

mod launch;

use std::collections::VecDeque;
use std::ops::Range;
use std::time::{Duration, Instant};

use super::batch::{Batch, Job, Planned, Traits};
use super::failure;
use super::work::Work;
use crate::limits;
use crate::protocol::{Class, Failure, Key};
use crate::redis::dispatch::{Atomic, Done, HaltFlag, Op, Operation, Plan, Session};
use crate::transaction::Output;
use crate::transaction::task::{Moment, Request, Task, WorkId};
use crate::value::Reply;

/// Room for this many commands is kept while the connection is idle.
const KEPT_COMMANDS: usize = 16;
/// A batch's work has parts from this one on, and the batch's own number. Its commands may run again
/// without it, and must not then be given its late results.
const BATCH_PARTS: u32 = 1 << 31;

pub struct Pipeline {
    timeout: Duration,
    commands: VecDeque<Started>,
    /// The number of the command at the front.
    first: u32,
    /// The number of the last batch.
    batches: u32,
    mode: Mode,
    halt: HaltFlag,
    /// Whether a command has failed since the connection last cleared this.
    pub failing: bool,
    /// Whether the client's close has arrived, which may be before all its input is read.
    pub hung_up: bool,
    /// Set once no command may wait any more. It is the reply to one that would have to.
    instead_of_waiting: Option<Reply>,
    /// This many commands, from the front, had started before a pause.
    late: usize,
    /// The places of the commands that could not run in a batch.
    unbatched: Range<usize>,
}

/// What the commands are doing, which decides whether another may join them.
enum Mode {
    /// None has been launched. With where in the stream the first began.
    Gathering(u64),
    SameKey(SameKeyGroup),
    Batch(Batch),
    Closed,
}

struct SameKeyGroup {
    key: Key,
    /// Where in the stream its first command began.
    offset: u64,
    reads: usize,
    /// Whether commands wait behind it, which nothing may overtake.
    is_followed: bool,
}

enum Started {
    Planned(Planned),
    Batched,
    One(Key, Op, Instant),
    /// It met an intent, or was behind one that did. It runs again, alone, once it is at the front.
    /// One that met the intent itself keeps its deadline, and one that was behind it gets a new one.
    Again(Key, Op, Option<Instant>),
    Task(Task<Result<Done, Failure>>),
    Admin,
    Done(Reply),
}

/// What can be told of a command before it is planned.
pub struct Candidate<'a> {
    pub offset: u64,
    pub sole_key: Option<&'a [u8]>,
    pub joins_a_batch: bool,
}

impl Started {
    fn is_planned(&self) -> bool {
        matches!(self, Self::Planned(_))
    }
}

impl SameKeyGroup {
    /// For a command at that place in the pipeline and that offset in the stream.
    fn has_room(&self, place: usize, offset: u64) -> bool {
        place < limits::OPS_IN_FLIGHT
            && self.reads < limits::READS_IN_FLIGHT
            && offset - self.offset < limits::BYTES_IN_FLIGHT as u64
    }
}

impl Pipeline {
    pub fn new(timeout: Duration) -> Self {
        let (commands, first, halt, failing, hung_up, instead_of_waiting) = Default::default();
        let (mode, batches, late, unbatched) = (Mode::Closed, 0, 0, 0..0);
        Self {
            timeout,
            commands,
            first,
            batches,
            mode,
            halt,
            failing,
            hung_up,
            instead_of_waiting,
            late,
            unbatched,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.commands.is_empty()
    }

    pub fn stop_waiting(&mut self, refusal: Reply) {
        self.instead_of_waiting.get_or_insert(refusal);
    }

    /// Forgets the commands that were never launched, and the replies behind them.
    pub fn drop_planned(&mut self) {
        let first = self.commands.iter().position(Started::is_planned);
        self.commands.truncate(first.unwrap_or(usize::MAX));
    }

    /// What has started may end, but neither waits nor tries again.
    pub fn on_pause(&mut self) {
        self.late = self.commands.len();
    }

    /// Where in the stream the commands in flight began, if they are single operations.
    pub fn group_offset(&self) -> Option<u64> {
        match (&self.mode, self.commands.front()) {
            (Mode::SameKey(group), Some(Started::One(..))) => Some(group.offset),
            _ => None,
        }
    }

    /// Whether a command at this offset in the stream could still join those that are gathered.
    pub fn gathers(&self, offset: u64) -> bool {
        matches!(self.mode, Mode::Gathering(first) if offset - first < limits::BYTES_IN_FLIGHT as u64)
            && self.commands.len() < limits::BATCH_COMMANDS
            && self.late == 0
    }

    /// Whether the command may start now. If so, it must.
    pub fn admit(&mut self, Candidate { offset, sole_key, joins_a_batch }: Candidate) -> bool {
        match &self.mode {
            _ if self.is_empty() => {
                self.mode = if joins_a_batch { Mode::Gathering(offset) } else { Mode::Closed };
                true
            }
            Mode::SameKey(group) => {
                sole_key == Some(group.key.name())
                    && group.has_room(self.commands.len(), offset)
                    && !group.is_followed
                    && !self.halt.is_on()
            }
            _ => joins_a_batch && self.gathers(offset),
        }
    }

    pub fn start(
        &mut self,
        plan: Plan,
        traits: Traits,
        moment: Moment,
        submit: &mut impl FnMut(WorkId, Work),
    ) {
        let place = self.commands.len();
        let started = match plan {
            Plan::Reply(reply) => Started::Done(reply),
            Plan::One(key, op) => match &mut self.mode {
                Mode::SameKey(group) => {
                    group.reads += usize::from(op.class() == Class::Read);
                    self.submit_one(place, (key, op), moment, submit)
                }
                _ => Started::Planned(Planned { job: Job::One(key, op), traits }),
            },
            Plan::Atomic(it) => Started::Planned(Planned { job: Job::Atomic(it), traits }),
            Plan::Admin(request) => {
                submit(self.work_id(place, 0), Work::Admin(request));
                Started::Admin
            }
            Plan::Task(start) => Started::Task(Task::new(moment, self.timeout, start)),
        };
        self.commands.push_back(started);
    }

    pub fn complete(&mut self, work_id: WorkId, result: Result<Output, Failure>) {
        if let Some(part) = work_id.part.checked_sub(BATCH_PARTS) {
            if let (Mode::Batch(batch), true) = (&mut self.mode, work_id.command == self.batches) {
                batch.task.complete(part, result);
            }
            return;
        }
        // A task may end before all its work is answered, so its command may be gone.
        let place = work_id.command.wrapping_sub(self.first) as usize;
        let Some(started) = self.commands.get_mut(place) else { return };
        *started = match (&mut *started, result) {
            (Started::Task(task), result) => return task.complete(work_id.part, result),
            (Started::Done(_) | Started::Again(..) | Started::Planned(_) | Started::Batched, _) => {
                return;
            }
            (_, Ok(Output::Reply(reply))) => Started::Done(reply),
            (Started::One(key, op, deadline), Ok(output)) => {
                // The first was behind nothing. If it was deferred, an earlier run of it met the intent.
                let met_it = output.intent().is_some() || place == 0;
                Started::Again(key.clone(), op.clone(), met_it.then_some(*deadline))
            }
            (Started::Admin, Ok(output)) => unreachable!("an admin request gave {output:?}"),
            (started, Err(failure)) => {
                // One that only reads has no effect to be uncertain of.
                let reads = matches!(started, Started::One(_, op, _) if op.class() == Class::Read);
                self.failing = true;
                Started::Done(failure::reply(if reads {
                    failure.without_effect()
                } else {
                    failure
                }))
            }
        };
    }

    /// Lets the command at the front work, if it is a task or in a batch.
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
            let start = Atomic::of(key.clone(), op.clone()).start();
            let timeout = deadline.map_or(self.timeout, |deadline| deadline - moment.now);
            *front = Started::Task(Task::new(moment, timeout, start));
        }
        let Started::Task(task) = front else { return self.drive_batch(moment, submit) };
        if self.late > 0 {
            // The clock of deadlines stands still while the machine is suspended.
            task.expire();
            task.abandon(&failure::LATE);
        } else if let Some(refusal) = &self.instead_of_waiting {
            task.abandon(refusal);
        }
        let send =
            |part, request: Request| submit(WorkId { command: self.first, part }, request.into());
        self.commands[0] = Started::Done(match task.poll(moment, send) {
            None => return,
            Some(Ok(Done { reply, update })) => {
                update.into_iter().for_each(|update| session.apply(update));
                reply
            }
            Some(Err(failure)) => self.fail(failure),
        });
    }

    /// The reply to the oldest command, if it has one.
    pub fn pop_reply(&mut self) -> Option<Reply> {
        let done = matches!(self.commands.front(), Some(Started::Done(_)));
        let Started::Done(reply) = done.then(|| self.commands.pop_front())?? else { return None };
        self.first = self.first.wrapping_add(1);
        self.late = self.late.saturating_sub(1);
        self.unbatched =
            self.unbatched.start.saturating_sub(1)..self.unbatched.end.saturating_sub(1);
        if self.is_empty() {
            self.mode = Mode::Closed;
            self.commands.shrink_to(KEPT_COMMANDS);
        }
        Some(reply)
    }

    fn submit_one(
        &self,
        place: usize,
        (key, op): (Key, Op),
        moment: Moment,
        submit: &mut impl FnMut(WorkId, Work),
    ) -> Started {
        let (operation, deadline) =
            (Operation::Client(op.clone(), self.halt.clone()), moment.now + self.timeout);
        submit(self.work_id(place, 0), Work::Operation(key.clone(), operation, deadline));
        Started::One(key, op, deadline)
    }

    fn fail(&mut self, failure: Failure) -> Reply {
        self.failing = true;
        let is_late = self.late > 0 && failure != Failure::Uncertain;
        if is_late { failure::LATE } else { failure::reply(failure) }
    }

    fn work_id(&self, place: usize, part: u32) -> WorkId {
        WorkId { command: self.first.wrapping_add(place as u32), part }
    }
}
