//! Sets off the commands that are gathered: side by side on one key, as a batch, or alone.

use super::{BATCH_PARTS, Mode, Pipeline, SameKeyGroup, Started};
use crate::limits;
use crate::protocol::Failure;
use crate::redis::connection::batch::{Batch, Job, Planned, Traits};
use crate::redis::connection::failure;
use crate::redis::connection::work::Work;
use crate::redis::dispatch::errors::OUT_OF_MEMORY;
use crate::redis::dispatch::{HaltFlag, Session, multi};
use crate::transaction::task::{Moment, Request, Task, WorkId};
use crate::value::Reply;

impl Pipeline {
    /// Says whether there is now more to be done than to wait.
    pub fn launch(
        &mut self,
        session: &Session,
        moment: Moment,
        submit: &mut impl FnMut(WorkId, Work),
    ) -> bool {
        if !matches!(self.commands.front(), Some(Started::Planned(_))) {
            return false;
        } else if self.refuse(session.status().memory.is_full()) {
            return true;
        }
        let reach =
            if self.unbatched.is_empty() { self.commands.len() } else { self.unbatched.start };
        let is_alone = !self.commands.iter().take(reach).skip(1).any(Started::is_planned);
        match self.same_key_group() {
            Some((group, count)) if is_alone || !group.is_followed => {
                self.launch_group(group, count, moment, submit);
                return false;
            }
            None if is_alone => {
                let Job::Atomic(atomic) = self.take_planned(0).job else {
                    unreachable!("it has no group")
                };
                self.commands[0] = Started::Task(Task::new(moment, self.timeout, atomic.start()));
                self.mode = Mode::Closed;
            }
            _ => self.launch_batch(reach, moment),
        }
        true
    }

    pub(super) fn drive_batch(&mut self, moment: Moment, submit: &mut impl FnMut(WorkId, Work)) {
        let Mode::Batch(Batch { commands, task }) = &mut self.mode else { return };
        if self.late > 0 {
            task.expire();
        }
        let send = |part, request: Request| {
            submit(WorkId { command: self.batches, part: BATCH_PARTS + part }, request.into());
        };
        let Some(result) = task.poll(moment, send) else { return };
        let commands = commands.clone();
        self.mode = Mode::Closed;
        let replies = result.unwrap_or_else(|failure| match failure {
            Failure::Uncertain => {
                let each = commands.list.iter().map(|it| it.job.only_reads());
                each.map(|reads| self.fail(if reads { Failure::NoQuorum } else { failure }))
                    .collect()
            }
            _ => vec![self.fail(failure)],
        });
        if replies.is_empty() {
            let mut places =
                (0..).zip(&self.commands).filter(|(_, it)| matches!(it, Started::Batched));
            let obstacle = commands.obstacle.lock().and_then(|index| places.nth(index));
            self.unbatched = obstacle.map_or(0..self.commands.len(), |(place, _)| place..place + 1);
        }
        let mut outcomes = replies.into_iter().map(Started::Done);
        let batched = self.commands.iter_mut().filter(|it| matches!(it, Started::Batched));
        for (started, command) in batched.zip(&commands.list) {
            *started = outcomes.next().unwrap_or_else(|| Started::Planned(command.clone()));
        }
    }

    /// Answers the commands that may no longer start, for what has happened since they were planned.
    /// Says whether the first is one of them.
    fn refuse(&mut self, is_full: bool) -> bool {
        if !(self.late > 0 || self.failing || self.hung_up || is_full) {
            return false;
        }
        for (place, started) in self.commands.iter_mut().enumerate() {
            let Started::Planned(Planned { traits, .. }) = started else { continue };
            *started = Started::Done(match *traits {
                _ if place < self.late => failure::LATE,
                _ if self.failing => failure::NOT_STARTED,
                Traits { takes: true, .. } if self.hung_up => failure::HUNG_UP,
                Traits { grows: true, is_exec, .. } if is_full => refusal_when_full(is_exec),
                _ => continue,
            });
        }
        !self.commands[0].is_planned()
    }

    /// The operations at the front that have one key and may be in flight together, and over how
    /// many places they reach.
    fn same_key_group(&self) -> Option<(SameKeyGroup, usize)> {
        let Started::Planned(Planned { job: Job::One(key, _), traits }) = &self.commands[0] else {
            return None;
        };
        let (key, offset) = (key.clone(), traits.offset);
        let mut group = SameKeyGroup { key, offset, reads: 0, is_followed: false };
        for (place, started) in self.commands.iter().enumerate() {
            match started {
                Started::Done(_) => {}
                Started::Planned(Planned { job: job @ Job::One(key, _), traits })
                    if *key == group.key && group.has_room(place, traits.offset) =>
                {
                    group.reads += usize::from(job.only_reads());
                }
                _ => return Some((SameKeyGroup { is_followed: true, ..group }, place)),
            }
        }
        Some((group, self.commands.len()))
    }

    fn launch_group(
        &mut self,
        mut group: SameKeyGroup,
        count: usize,
        moment: Moment,
        submit: &mut impl FnMut(WorkId, Work),
    ) {
        if !self.halt.is_unused() {
            self.halt = HaltFlag::default();
        }
        for place in 0..count {
            if let Started::Done(_) = self.commands[place] {
                // It may have been a `SELECT`, after which the same name is another key.
                group.is_followed = true;
            } else if let Job::One(key, op) = self.take_planned(place).job {
                self.commands[place] = self.submit_one(place, (key, op), moment, submit);
            }
        }
        self.mode = Mode::SameKey(group);
    }

    /// Of the commands before the place `reach`.
    fn launch_batch(&mut self, reach: usize, moment: Moment) {
        let (mut commands, mut keys) = (Vec::with_capacity(reach), 0);
        for place in 0..reach {
            match &self.commands[place] {
                Started::Planned(it)
                    if place == 0 || keys + it.job.keys().len() <= limits::TRANSACTION_KEYS =>
                {
                    keys += it.job.keys().len();
                    commands.push(self.take_planned(place));
                }
                Started::Done(_) => {}
                _ => break,
            }
        }
        self.batches = self.batches.wrapping_add(1);
        self.mode = Mode::Batch(Batch::new(commands, moment, self.timeout));
    }

    /// Leaves it marked as batched.
    fn take_planned(&mut self, place: usize) -> Planned {
        match std::mem::replace(&mut self.commands[place], Started::Batched) {
            Started::Planned(planned) => planned,
            _ => unreachable!("it was seen to be planned"),
        }
    }
}

fn refusal_when_full(is_exec: bool) -> Reply {
    if is_exec { multi::aborted_by(OUT_OF_MEMORY) } else { OUT_OF_MEMORY }
}
