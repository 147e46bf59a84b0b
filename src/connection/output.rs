//! Encoded replies that the socket has not yet taken.

use std::time::{Duration, Instant};

use bytes::Buf;

use crate::command::REPLY_TOO_LARGE;
use crate::limits;
use crate::resp::{Replies, Reply, Version};

#[derive(Default)]
pub struct Output {
    unsent: Replies,
    /// The first look at the clock since `unsent` last changed.
    unchanged_since: Option<Instant>,
}

impl Output {
    /// The next bytes to write, which may not be all. Empty only if nothing is waiting.
    pub fn unsent(&self) -> &[u8] {
        self.unsent.chunk()
    }

    pub fn is_full(&self) -> bool {
        self.unsent.remaining() >= limits::OUTPUT_BYTES
    }

    pub fn push(&mut self, reply: &Reply, version: Version) {
        let refusal = (reply.weight() > limits::OUTPUT_BYTES).then_some(REPLY_TOO_LARGE);
        self.unsent.push(refusal.as_ref().unwrap_or(reply), version);
        self.unchanged_since = None;
    }

    pub fn consume(&mut self, count: usize) {
        if count > 0 {
            self.unsent.advance(count);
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
