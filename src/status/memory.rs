//! The memory that keys and values take, against `--maxmemory`.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::holdings::Holdings;
use crate::protocol::membership::absences::Need;

/// Past this many bytes of dead keys, a member that is away loses its seat, so that they can be
/// reclaimed. A small `--maxmemory` lowers it to its own size divided by `DEAD_SHARE`.
const DEAD_BYTES: usize = 32 << 20;
const DEAD_SHARE: usize = 4;
/// This many bytes of dead keys do not count toward `--maxmemory`. It leaves room for those that
/// die while the others make sure that the member is away.
const UNCOUNTED_DEAD_BYTES: usize = 2 * DEAD_BYTES;

/// The sums of the workers' reports, which are a millisecond old if there is a limit. Every write
/// looks at them.
pub struct Memory {
    /// 0 is no limit.
    limit: usize,
    bytes: AtomicUsize,
    dead_bytes: AtomicUsize,
    /// The part of those by which the data has grown. Keys that expire or are flushed add nothing.
    growth: AtomicUsize,
}

impl Memory {
    pub fn new(limit: usize) -> Self {
        Self { limit, bytes: 0.into(), dead_bytes: 0.into(), growth: 0.into() }
    }

    /// Takes a worker's report in place of its last.
    pub(super) fn update(&self, before: &Holdings, after: &mut Holdings) {
        // What a worker has loaded is no growth.
        let grown = if before.bytes == 0 {
            0
        } else {
            (before.growth + after.bytes).saturating_sub(before.bytes)
        };
        after.growth = grown.min(after.dead_bytes);
        self.growth.fetch_add(after.growth.wrapping_sub(before.growth), Relaxed);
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

    pub fn need(&self) -> Need {
        let most =
            if self.limit > 0 { DEAD_BYTES.min(self.limit / DEAD_SHARE) } else { DEAD_BYTES };
        if self.dead_bytes() <= most {
            Need::None
        } else if self.growth.load(Relaxed) > most || self.is_full() {
            Need::Urgent
        } else {
            Need::Due
        }
    }
}

#[test]
fn only_dead_keys_that_make_the_data_grow_are_urgent() {
    let (memory, mut last) = (Memory::new(400), Holdings::default());
    let mut report = |bytes, dead_bytes| {
        let mut next = Holdings { bytes, dead_bytes, ..Holdings::default() };
        memory.update(&last, &mut next);
        last = next;
        memory.need()
    };
    let loaded_and_expired = [report(300, 150), report(300, 300)];
    assert_eq!(loaded_and_expired, [Need::Due; 2]);
    let reclaimed_and_filled = [report(10, 0), report(300, 0), report(300, 300), report(10, 0)];
    assert_eq!(reclaimed_and_filled, [Need::None, Need::None, Need::Due, Need::None]);
    assert_eq!([report(100, 90), report(200, 190)], [Need::None, Need::Urgent]);
}
