//! Encoded replies that the socket has not yet taken.

use std::time::{Duration, Instant};

use bytes::{Buf, BytesMut};

use crate::limits;
use crate::resp::{self, Reply, Version};

#[derive(Default)]
pub struct Output {
    unsent: BytesMut,
    /// The first look at the clock since `unsent` last changed.
    unchanged_since: Option<Instant>,
}

impl Output {
    pub fn unsent(&self) -> &[u8] {
        &self.unsent
    }

    pub fn is_full(&self) -> bool {
        self.unsent.len() >= limits::OUTPUT_BYTES
    }

    pub fn push(&mut self, reply: &Reply, version: Version) {
        reply.encode(version, &mut self.unsent);
        self.unchanged_since = None;
    }

    pub fn consume(&mut self, count: usize) {
        if count > 0 {
            self.unsent.advance(count);
            self.unchanged_since = None;
            resp::release_if_large(&mut self.unsent);
        }
    }

    /// How long the same bytes have been waiting for the client to read.
    pub fn stalled_for(&mut self, now: Instant) -> Duration {
        if self.unsent.is_empty() {
            return Duration::ZERO;
        }
        now - *self.unchanged_since.get_or_insert(now)
    }
}
