//! The time as of this turn, and periodic timers.

use std::time::{Duration, Instant};

use crate::protocol::{Millis, UnixMillis};
use crate::status::Status;
use crate::transaction::task::Moment;

pub struct Clock {
    origin: Instant,
    pub now: Instant,
    /// The cluster's time, by which every deadline is made and judged.
    pub wall: UnixMillis,
    /// Whether `wall` may be behind, so that no command may start until the peers have answered.
    pub awaits_time: bool,
}

impl Clock {
    pub fn new() -> Self {
        let now = Instant::now();
        Self { origin: now, now, wall: 0, awaits_time: false }
    }

    pub fn read(&mut self, status: &Status) {
        let times = status.time.read(&status.membership);
        (self.now, self.wall, self.awaits_time) = (times.now, times.cluster, times.is_awaited);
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
