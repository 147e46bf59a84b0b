//! How many keys may share a bundle only to save work.
//!
//! Most of a bundle's cost is for each shard that it touches, so transactions with no key in common
//! are *pooled*. But a rival for one key spoils the bundle for all. So pools shrink quickly when that
//! happens, to nothing if need be, and grow slowly.

const MOST_KEYS: usize = 1024;
/// So that no more than about one bundle in this many is a pool that is spoilt.
const COMMITS_BEFORE_GROWING: u32 = 64;

pub struct PoolSize {
    keys: usize,
    /// Since it last changed.
    commits: u32,
}

impl PoolSize {
    pub fn new() -> Self {
        Self { keys: MOST_KEYS, commits: 0 }
    }

    pub fn allows(&self, keys: usize) -> bool {
        keys <= self.keys
    }

    /// For any bundle, pooled or not.
    pub fn on_commit(&mut self) {
        self.commits += 1;
        if self.commits == COMMITS_BEFORE_GROWING {
            *self = Self { keys: MOST_KEYS.min(2 * self.keys), commits: 0 };
        }
    }

    /// A pool of this many keys could not run as one bundle.
    pub fn on_spoilt(&mut self, keys: usize) {
        *self = Self { keys: (keys.min(self.keys) / 4).max(1), commits: 0 };
    }
}
