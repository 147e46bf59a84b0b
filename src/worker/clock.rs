//! The time as of this turn, and periodic timers.

use std::time::{Duration, Instant, SystemTime};

use crate::protocol::{Millis, UnixMillis};
use crate::task::Moment;

pub struct Clock {
    origin: Instant,
    pub now: Instant,
    pub wall: UnixMillis,
}

impl Clock {
    pub fn new() -> Self {
        let now = Instant::now();
        Self { origin: now, now, wall: 0 }
    }

    pub fn read(&mut self) {
        self.now = Instant::now();
        self.wall = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as UnixMillis;
    }

    pub fn moment(&self) -> Moment {
        Moment { now: self.now, wall: self.wall }
    }

    pub fn millis(&self, instant: Instant) -> Millis {
        (instant - self.origin).as_millis() as Millis
    }
}

/// Fires once a period has passed. Periods that were slept through are skipped, not made up.
pub struct Every {
    period: Duration,
    next: Instant,
}

impl Every {
    pub fn new(period: Duration, now: Instant) -> Self {
        Self { period, next: now }
    }

    pub fn remaining(&self, now: Instant) -> Duration {
        self.next - now
    }

    pub fn is_due(&mut self, now: Instant) -> bool {
        let due = now >= self.next;
        if due {
            self.next = now + self.period;
        }
        due
    }
}
