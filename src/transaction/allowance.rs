//! How long work may keep a worker from its other clients and its peers.

use std::cell::Cell;
use std::time::{Duration, Instant};

use nix::time::{ClockId, clock_gettime};

/// About as long as the peers wait for a straggler.
const AT_A_STRETCH: Duration = Duration::from_millis(5);
/// The thread's own clock takes a system call. For this long after one, the thread is taken to have
/// run all the while.
const BETWEEN_READINGS: Duration = Duration::from_micros(200);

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

    pub fn used(self) -> Duration {
        thread_time().saturating_sub(self.began)
    }

    pub fn is_used_up(self) -> bool {
        self.used() > self.length
    }
}

fn thread_time() -> Duration {
    thread_local!(static LAST: Cell<Option<(Instant, Duration)>> = const { Cell::new(None) });
    let now = Instant::now();
    if let Some((then, time)) = LAST.get().filter(|(then, _)| now - *then < BETWEEN_READINGS) {
        return time + (now - then);
    }
    let time =
        clock_gettime(ClockId::CLOCK_THREAD_CPUTIME_ID).expect("Linux has this clock").into();
    LAST.set(Some((now, time)));
    time
}
