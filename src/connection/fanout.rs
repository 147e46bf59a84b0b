//! A command on several keys, such as `MGET`, run as one operation for each.

use std::time::Instant;
use std::vec;

use super::failure;
use crate::command::{Gather, Op};
use crate::limits;
use crate::protocol::{Class, Command, Failure, Key};
use crate::resp::Reply;

const TOO_LARGE: Reply = Reply::error("ERR reply exceeds the output buffer limit");

pub struct Fanout {
    unstarted: vec::IntoIter<(Key, Op)>,
    in_flight: usize,
    deadline: Instant,
    writes: bool,
    /// Whether any part took effect, or still may, provided that the command writes at all.
    may_have_run: bool,
    /// One for each part that was started. A part in flight has a placeholder.
    replies: Vec<Reply>,
    reply_bytes: usize,
    gather: Gather,
    stopped: Option<Stop>,
}

/// Why no more parts are started.
enum Stop {
    Failed,
    TooLarge,
}

impl Fanout {
    pub fn new(parts: Vec<(Key, Op)>, gather: Gather, deadline: Instant) -> Self {
        Self {
            writes: parts.iter().any(|(_, op)| op.class() != Class::Read),
            replies: Vec::with_capacity(parts.len()),
            unstarted: parts.into_iter(),
            in_flight: 0,
            deadline,
            may_have_run: false,
            reply_bytes: 0,
            gather,
            stopped: None,
        }
    }

    pub fn deadline(&self) -> Instant {
        self.deadline
    }

    /// The next part that may start, with its number.
    pub fn next_part(&mut self) -> Option<(u32, Key, Op)> {
        if self.stopped.is_some() || self.in_flight == limits::OPS_IN_FLIGHT {
            return None;
        }
        let (key, op) = self.unstarted.next()?;
        let part = self.replies.len() as u32;
        self.replies.push(Reply::Null);
        self.in_flight += 1;
        Some((part, key, op))
    }

    pub fn complete(&mut self, part: u32, result: Result<Reply, Failure>) {
        self.in_flight -= 1;
        self.may_have_run |= !matches!(result, Err(Failure::NoQuorum));
        let Ok(reply) = result else {
            self.stopped = Some(Stop::Failed);
            return;
        };
        if let Reply::Bulk(bytes) = &reply {
            self.reply_bytes += bytes.len();
        }
        if self.reply_bytes > limits::OUTPUT_BYTES {
            self.stopped.get_or_insert(Stop::TooLarge);
        } else {
            self.replies[part as usize] = reply;
        }
    }

    pub fn is_done(&self) -> bool {
        self.in_flight == 0 && (self.stopped.is_some() || self.unstarted.len() == 0)
    }

    pub fn into_reply(self) -> Reply {
        match self.stopped {
            None => self.gather.reply(self.replies),
            Some(Stop::TooLarge) => TOO_LARGE,
            Some(Stop::Failed) if self.may_have_run => {
                failure::reply(Failure::Uncertain, self.writes)
            }
            Some(Stop::Failed) => failure::reply(Failure::NoQuorum, self.writes),
        }
    }
}
