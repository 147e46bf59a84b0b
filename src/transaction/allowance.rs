//! How long work may keep a worker from its other clients and its peers.

use std::time::Duration;

use nix::time::{ClockId, clock_gettime};

/// About as long as the peers wait for a straggler.
const AT_A_STRETCH: Duration = Duration::from_millis(5);

/// It counts only the time for which this thread has run, so that work is not blamed for a busy
/// machine.
#[derive(Clone, Copy)]
pub struct Allowance {
    began: Duration,
    length: Duration,
}

impl Allowance {
    pub fn of(length: Duration) -> Self {
        Self { began: thread_time(), length }
    }

    /// For the transactions of a group, or the commands of a pipeline.
    pub fn for_a_stretch() -> Self {
        Self::of(AT_A_STRETCH)
    }

    /// This takes a system call.
    pub fn used(self) -> Duration {
        thread_time().saturating_sub(self.began)
    }

    pub fn is_used_up(self) -> bool {
        self.used() > self.length
    }
}

fn thread_time() -> Duration {
    clock_gettime(ClockId::CLOCK_THREAD_CPUTIME_ID).expect("Linux has this clock").into()
}
