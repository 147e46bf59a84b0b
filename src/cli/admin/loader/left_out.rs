//! The keys that a load could not write.

use std::fmt::Display;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::cli::admin::output::say;

/// Past this many, they are only counted.
const NAMED_KEYS: u64 = 1000;
const NAME_BYTES: usize = 200;

#[derive(Default)]
pub struct LeftOut {
    singly: AtomicU64,
    in_bulk: AtomicU64,
}

impl LeftOut {
    pub fn add(&self, database: u8, name: &[u8], why: impl Display) {
        if self.singly.fetch_add(1, Relaxed) < NAMED_KEYS {
            let name = name[..name.len().min(NAME_BYTES)].escape_ascii();
            say(format_args!("Left out \"{name}\" in database {database}: {why}"));
        }
    }

    pub fn add_unnamed(&self, keys: u64) {
        self.in_bulk.fetch_add(keys, Relaxed);
    }

    pub fn count(&self) -> u64 {
        self.singly.load(Relaxed) + self.in_bulk.load(Relaxed)
    }
}
