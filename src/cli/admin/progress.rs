//! Tells a person now and then that a long subcommand is still going.

use std::fmt::Display;
use std::time::{Duration, Instant};

const EVERY: Duration = Duration::from_secs(1);

pub struct Progress {
    last: Instant,
}

impl Progress {
    pub fn new() -> Self {
        Self { last: Instant::now() }
    }

    pub fn show(&mut self, line: impl Display) {
        if self.last.elapsed() >= EVERY {
            self.last = Instant::now();
            super::output::say(line);
        }
    }
}
