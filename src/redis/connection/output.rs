//! Encoded replies that the socket has not yet taken.

use std::time::{Duration, Instant};

use bytes::Buf;

use crate::limits;
use crate::redis::dispatch::errors::REPLY_TOO_LARGE;
use crate::redis::resp::Replies;
use crate::value::{Reply, RespVersion};

/// A write costs more than several commands do, so the replies to a pipeline wait for each other,
/// within these bounds. Behind a command that has stalled, the time is noticed only at the next tick.
const CORKED_BYTES: usize = 16 << 10;
const CORKED_TIME: Duration = Duration::from_millis(10);

#[derive(Default)]
pub struct Output {
    unsent: Replies,
    /// The first look at the clock since `unsent` last changed.
    unchanged_since: Option<Instant>,
    /// Since when `unsent` is held back, and how much input had come by then.
    cork: Option<(Instant, u64)>,
    /// What has once been let go is not held back again.
    due: bool,
}

impl Output {
    /// The next bytes to write, which may not be all. Empty only if nothing is due.
    pub fn unsent(&self) -> &[u8] {
        if self.cork.is_some() { &[] } else { self.unsent.chunk() }
    }

    pub fn is_empty(&self) -> bool {
        !self.unsent.has_remaining()
    }

    /// `awaited` is the place in the input of a command that is about to be answered, if there is one.
    /// Replies wait for it only if it had been `received` when they began to wait.
    pub fn cork_for(&mut self, awaited: Option<u64>, received: u64, now: Instant) {
        let (since, known) = self.cork.take().unwrap_or((now, received));
        let worthwhile =
            (1..CORKED_BYTES).contains(&self.unsent.remaining()) && now - since < CORKED_TIME;
        if worthwhile && awaited.is_some_and(|offset| offset < known) && !self.due {
            self.cork = Some((since, known));
        }
        self.due = self.cork.is_none() && !self.is_empty();
    }

    pub fn len(&self) -> usize {
        self.unsent.remaining()
    }

    pub fn push(&mut self, reply: &Reply, version: RespVersion) {
        let refusal = (reply.weight() > limits::OUTPUT_BYTES).then_some(REPLY_TOO_LARGE);
        self.unsent.push(refusal.as_ref().unwrap_or(reply), version);
        self.unchanged_since = None;
    }

    pub fn consume(&mut self, count: usize) {
        if count > 0 {
            self.unsent.advance(count);
            self.due &= !self.is_empty();
            self.unchanged_since = None;
        }
    }

    /// How long the same bytes have been waiting for the client to read.
    pub fn stalled_for(&mut self, now: Instant) -> Duration {
        if !self.unsent.has_remaining() {
            return Duration::ZERO;
        }
        now - *self.unchanged_since.get_or_insert(now)
    }
}
