//! The memory that keys and values take, against `--maxmemory`.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::Holdings;

/// Past this many bytes of dead keys, a member that is away loses its seat, so that they can be
/// reclaimed. A small `--maxmemory` lowers it to its own size divided by `DEAD_SHARE`.
const DEAD_BYTES: usize = 32 << 20;
const DEAD_SHARE: usize = 4;
/// This many bytes of dead keys do not count toward `--maxmemory`. It leaves room for those that
/// die while the others make sure that the member is away.
const UNCOUNTED_DEAD_BYTES: usize = 2 * DEAD_BYTES;

/// The sums of the workers' reports, as of a millisecond ago. Every write looks at them.
pub struct Memory {
    /// 0 is no limit.
    limit: usize,
    bytes: AtomicUsize,
    dead_bytes: AtomicUsize,
}

impl Memory {
    pub fn new(limit: usize) -> Self {
        Self { limit, bytes: 0.into(), dead_bytes: 0.into() }
    }

    /// Takes a worker's report in place of its last.
    pub(super) fn update(&self, before: &Holdings, after: &Holdings) {
        self.bytes.fetch_add(after.bytes.wrapping_sub(before.bytes), Relaxed);
        self.dead_bytes.fetch_add(after.dead_bytes.wrapping_sub(before.dead_bytes), Relaxed);
    }

    /// With the dead keys.
    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    pub fn dead_bytes(&self) -> usize {
        self.dead_bytes.load(Relaxed)
    }

    pub fn is_full(&self) -> bool {
        self.limit > 0
            && self.bytes() > self.limit.saturating_add(self.dead_bytes().min(UNCOUNTED_DEAD_BYTES))
    }

    pub fn must_reclaim(&self) -> bool {
        let share = if self.limit > 0 { self.limit / DEAD_SHARE } else { usize::MAX };
        self.dead_bytes() > DEAD_BYTES.min(share)
    }
}
