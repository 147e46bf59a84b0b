//! Stops the process if the disk or the engine stalls, or the engine fails in the background.
//!
//! The writing thread reports about once a second. The watchdog's own thread touches no file, so a disk
//! that hangs cannot hold it up.

use std::sync::{Arc, Weak};
use std::time::Duration;
use std::{io, thread};

use anyhow::anyhow;
use parking_lot::Mutex;

use super::cause;

/// Counted in ticks and not read off a clock, so that a pause of the whole process is no stall.
const STALL_SECONDS: u32 = 30;
const TICK: Duration = Duration::from_secs(1);

/// It watches for as long as this lives.
pub struct Watchdog(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    /// Since the last report of any kind.
    silent_seconds: u32,
    /// Since the last report that the engine keeps up.
    stuck_seconds: u32,
}

impl Watchdog {
    pub fn start(stop: impl FnOnce(anyhow::Error) + Send + 'static) -> io::Result<Self> {
        let state = Arc::default();
        let watched = Arc::downgrade(&state);
        thread::Builder::new().name("watchdog".into()).spawn(move || watch(&watched).map(stop))?;
        Ok(Self(state))
    }

    /// The writing thread is alive. `advancing`: flushes and compactions have moved on, or none is due.
    pub fn report(&self, advancing: bool) {
        let mut state = self.0.lock();
        state.silent_seconds = 0;
        if advancing {
            state.stuck_seconds = 0;
        }
    }
}

fn watch(state: &Weak<Mutex<State>>) -> Option<anyhow::Error> {
    loop {
        thread::sleep(TICK);
        let state = state.upgrade()?;
        let failure = cause::first().map(anyhow::Error::msg).or_else(|| state.lock().tick());
        if failure.is_some() {
            return failure;
        }
    }
}

impl State {
    fn tick(&mut self) -> Option<anyhow::Error> {
        self.silent_seconds += 1;
        self.stuck_seconds += 1;
        let what = if self.silent_seconds > STALL_SECONDS / 2 {
            "a write or sync has not returned"
        } else {
            "a flush or compaction has made no progress"
        };
        (self.stuck_seconds > STALL_SECONDS)
            .then(|| anyhow!("the storage has stalled: {what} for {STALL_SECONDS} s"))
    }
}
