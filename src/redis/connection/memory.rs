//! How much memory a connection may take. That is little for a client that has not given the password,
//! and for any while the clients together are past `--maxmemory-clients`.

use std::time::Duration;

use super::{Connection, failure};
use crate::limits;
use crate::redis::dispatch::Call;
use crate::redis::dispatch::errors::NO_PASSWORD;
use crate::value::Reply;

impl Connection {
    /// How much more input it would take now.
    pub fn input_room(&self) -> usize {
        let is_restricted = self.share.total_is_over_limit() || self.session.is_unauthenticated();
        match self.requests.backlog() {
            _ if self.input_ended => 0,
            // No whole request is buffered, so it must be able to read on, however much it holds.
            _ if is_restricted && self.held.is_none() => limits::SMALL_BUFFER_BYTES,
            backlog if is_restricted => limits::SMALL_BUFFER_BYTES.saturating_sub(backlog),
            backlog => limits::READ_AHEAD_BYTES.saturating_sub(backlog),
        }
    }

    pub(super) fn output_is_full(&self) -> bool {
        let limit = if self.share.total_is_over_limit() {
            limits::SMALL_BUFFER_BYTES
        } else {
            limits::OUTPUT_BYTES
        };
        self.output.len() >= limit
    }

    pub(super) fn has_no_room_for(&self, bytes: usize) -> bool {
        self.share.total_is_over_limit() && bytes > limits::SMALL_REQUEST_BYTES
    }

    /// What has come of a request or a transaction that cannot start until more comes.
    pub(super) fn unfinished_bytes(&self) -> usize {
        self.requests.unfinished_bytes() + self.session.queued_bytes()
    }

    pub(super) fn count_buffers(&mut self) {
        let held = self.held.iter().flat_map(|it| &it.call).map(Call::bytes).sum::<usize>();
        let inbox = if self.session.is_subscribed() { self.session.inbox().bytes() } else { 0 };
        self.share.set(self.input_bytes() + held + inbox + self.output.len());
    }

    /// The error to close with, if it holds too much. Its output has been `stalled` this long.
    pub(super) fn excess(&self, stalled: Duration) -> Option<Reply> {
        if self.output_is_full() && stalled >= limits::FULL_OUTPUT_TIMEOUT {
            Some(failure::NOT_READING)
        } else if self.has_no_room_for(self.unfinished_bytes()) {
            Some(failure::NO_ROOM)
        } else {
            let waits_for_more = self.session.is_unauthenticated() && self.held.is_none();
            (waits_for_more && self.input_bytes() > limits::SMALL_BUFFER_BYTES)
                .then_some(NO_PASSWORD)
        }
    }

    fn input_bytes(&self) -> usize {
        self.requests.backlog() + self.unfinished_bytes()
    }
}
