//! Whether this replica has been in touch with a majority lately.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// A busy peer is suspected now and then, so a majority is lost only if it is not seen for this long.
pub const QUORUM_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Reach {
    last_majority: Mutex<Option<Instant>>,
    has_sentinel_clients: AtomicBool,
    /// Once this replica is no longer a member: where clients can find one.
    successor: Mutex<Option<String>>,
}

impl Reach {
    pub fn note_majority(&self) {
        *self.last_majority.lock() = Some(Instant::now());
    }

    pub(super) fn has_majority(&self) -> bool {
        self.last_majority.lock().is_some_and(|seen| seen.elapsed() < QUORUM_TIMEOUT)
    }

    pub fn set_successor(&self, address: Option<String>) {
        *self.successor.lock() = address;
    }

    pub(super) fn successor(&self) -> Option<String> {
        self.successor.lock().clone()
    }

    pub fn note_sentinel_client(&self) {
        self.has_sentinel_clients.store(true, Relaxed);
    }

    pub(super) fn has_sentinel_clients(&self) -> bool {
        self.has_sentinel_clients.load(Relaxed)
    }
}
