//! Whether this replica has been in touch with a majority lately.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// A busy peer is suspected now and then, so a majority is lost only if it is not seen for this long.
pub const QUORUM_PATIENCE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Reach {
    last_majority: Mutex<Option<Instant>>,
    has_sentinel_clients: AtomicBool,
}

impl Reach {
    pub fn note_majority(&self) {
        *self.last_majority.lock() = Some(Instant::now());
    }

    pub(super) fn has_majority(&self) -> bool {
        self.last_majority.lock().is_some_and(|seen| seen.elapsed() < QUORUM_PATIENCE)
    }

    pub fn note_sentinel_client(&self) {
        self.has_sentinel_clients.store(true, Relaxed);
    }

    pub(super) fn has_sentinel_clients(&self) -> bool {
        self.has_sentinel_clients.load(Relaxed)
    }
}
