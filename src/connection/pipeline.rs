//! The commands that have started and are not yet answered, in the order sent.
//!
//! Commands must take effect in that order. The protocol keeps it among the operations on one key,
//! so a run of commands on the same key may be in flight together. Any other command runs alone.

use std::collections::VecDeque;
use std::time::Instant;

use smallvec::SmallVec;

use super::failure;
use super::fanout::Fanout;
use crate::command::{Errand, Op, Plan};
use crate::limits;
use crate::protocol::{Class, Command, Failure, Key};
use crate::resp::Reply;

/// Room for this many commands is kept while the connection is idle.
const KEPT_COMMANDS: usize = 16;

/// Names a submitted operation to its connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ticket {
    /// Counts the connection's commands, and wraps.
    command: u32,
    part: u32,
}

#[derive(Default)]
pub struct Pipeline {
    commands: VecDeque<Started>,
    /// The number of the command at the front.
    first: u32,
    /// Set if the commands in flight have one key.
    run: Option<Run>,
    /// Started, and not yet taken by the worker.
    pub errand: Option<(Ticket, Errand)>,
}

struct Run {
    key: SmallVec<[u8; 32]>,
    /// Where in the stream its first command began.
    offset: u64,
    reads: usize,
}

enum Started {
    One { writes: bool },
    Many(Box<Fanout>),
    Done(Reply),
}

impl Pipeline {
    pub fn is_empty(&self) -> bool {
        self.commands.is_empty()
    }

    /// Whether the command at `offset` in the stream may start now. If so, it must.
    pub fn admit(&mut self, sole_key: Option<&[u8]>, offset: u64) -> bool {
        if self.is_empty() {
            self.run = sole_key.map(|key| Run { key: SmallVec::from_slice(key), offset, reads: 0 });
            return true;
        }
        self.run.as_ref().is_some_and(|run| {
            sole_key == Some(&run.key)
                && self.commands.len() < limits::OPS_IN_FLIGHT
                && run.reads < limits::READS_IN_FLIGHT
                && offset - run.offset < limits::BYTES_IN_FLIGHT as u64
        })
    }

    pub fn start(
        &mut self,
        plan: Plan,
        deadline: Instant,
        submit: &mut impl FnMut(Ticket, Key, Op, Instant),
    ) {
        let command = self.first.wrapping_add(self.commands.len() as u32);
        self.commands.push_back(match plan {
            Plan::Reply(reply) => Started::Done(reply),
            Plan::One(key, op) => {
                let writes = op.class() != Class::Read;
                if let Some(run) = &mut self.run {
                    run.reads += usize::from(!writes);
                }
                submit(Ticket { command, part: 0 }, key, op, deadline);
                Started::One { writes }
            }
            Plan::Errand(errand) => {
                self.errand = Some((Ticket { command, part: 0 }, errand));
                Started::One { writes: true }
            }
            Plan::Many(parts, gather) => {
                Started::Many(Box::new(Fanout::new(parts, gather, deadline)))
            }
        });
    }

    /// Keeps a command of several parts going. It starts them only once it is at the front.
    pub fn start_parts(&mut self, submit: &mut impl FnMut(Ticket, Key, Op, Instant)) {
        if let Some(Started::Many(fanout)) = self.commands.front_mut() {
            while let Some((part, key, op)) = fanout.next_part() {
                submit(Ticket { command: self.first, part }, key, op, fanout.deadline());
            }
        }
    }

    pub fn complete(&mut self, ticket: Ticket, result: Result<Reply, Failure>) {
        let started = &mut self.commands[ticket.command.wrapping_sub(self.first) as usize];
        match started {
            Started::One { writes } => {
                *started = Started::Done(result.unwrap_or_else(|why| failure::reply(why, *writes)));
            }
            Started::Many(fanout) => fanout.complete(ticket.part, result),
            Started::Done(_) => unreachable!("{ticket:?} was completed twice"),
        }
    }

    /// The reply to the oldest command, if it has one.
    pub fn pop_reply(&mut self) -> Option<Reply> {
        let reply = match self.commands.pop_front()? {
            Started::Done(reply) => reply,
            Started::Many(fanout) if fanout.is_done() => fanout.into_reply(),
            unfinished => {
                self.commands.push_front(unfinished);
                return None;
            }
        };
        self.first = self.first.wrapping_add(1);
        if self.is_empty() {
            self.run = None;
            self.commands.shrink_to(KEPT_COMMANDS);
        }
        Some(reply)
    }
}
