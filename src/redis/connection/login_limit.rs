//! How long a client may stay without giving the password.

use std::time::Instant;

use crate::limits;

#[derive(Default)]
pub struct LoginLimit {
    since: Option<Instant>,
    commands: u32,
}

impl LoginLimit {
    pub fn note_command(&mut self) {
        self.commands += 1;
    }

    pub fn is_over(&mut self, now: Instant) -> bool {
        self.commands >= limits::UNAUTHENTICATED_COMMANDS
            || now - *self.since.get_or_insert(now) >= limits::UNAUTHENTICATED_TIME
    }
}
