//! The memory in all clients' buffers together, against `--maxmemory-clients`.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// Each client counts in whole units, so that small requests never touch the shared sum.
const UNIT_BYTES: usize = 4096;

#[derive(Clone)]
pub struct Buffers {
    bytes: Arc<AtomicUsize>,
    limit: usize,
}

/// One client's part, which is given back when it is dropped.
pub struct Share {
    all: Buffers,
    bytes: usize,
}

impl Buffers {
    /// 0 is no limit.
    pub fn new(limit: usize) -> Self {
        Self { bytes: Arc::default(), limit: if limit == 0 { usize::MAX } else { limit } }
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    pub fn share(&self) -> Share {
        Share { all: self.clone(), bytes: 0 }
    }
}

impl Share {
    pub fn set(&mut self, bytes: usize) {
        let bytes = bytes - bytes % UNIT_BYTES;
        if bytes != self.bytes {
            self.all.bytes.fetch_add(bytes.wrapping_sub(self.bytes), Relaxed);
            self.bytes = bytes;
        }
    }

    pub fn is_empty(&self) -> bool {
        self.bytes == 0
    }

    pub fn total_is_over_limit(&self) -> bool {
        self.all.bytes() > self.all.limit
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.set(0);
    }
}
