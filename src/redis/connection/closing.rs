//! The end of a connection that the server closes.
//!
//! Closing a socket that is still receiving resets it, and the client may then never see its last
//! replies. So input is read and discarded until it stops, for a bounded time.

use std::time::Instant;

use crate::limits;
use crate::value::Reply;

#[derive(Default)]
pub struct Closing {
    /// Follows the replies to the commands that were started.
    error: Option<Reply>,
    /// Whether the client has sent anything since the last look at the clock.
    sending: bool,
    last_input: Option<Instant>,
    lingering_since: Option<Instant>,
}

impl Closing {
    /// The client does not expect this, and may be in the middle of a request.
    pub fn with_error(error: Reply) -> Self {
        Self { error: Some(error), sending: true, ..Self::default() }
    }

    pub fn take_error(&mut self) -> Option<Reply> {
        self.error.take()
    }

    pub fn note_input(&mut self) {
        self.sending = true;
    }

    /// Whether the socket may be closed, given that every reply has been written to it.
    pub fn has_lingered(&mut self, now: Instant) -> bool {
        if std::mem::take(&mut self.sending) {
            self.last_input = Some(now);
        }
        let since = *self.lingering_since.get_or_insert(now);
        now - since >= limits::LINGER
            || self.last_input.is_none_or(|last| now - last >= limits::LINGER_SILENCE)
    }
}
