//! The scripts that were lately read from their keys, so that `EVALSHA` need not read each time.

use std::time::{Duration, Instant};

use bytes::Bytes;
use foldhash::HashMap;
use parking_lot::RwLock;

use crate::transaction::{Confirmation, Publication};
use crate::value::Blob;

/// Tells every replica to forget its copies. No subscriber sees it.
pub const SCRIPT_FLUSH: Publication =
    Publication { channel: Bytes::from_static(b"__quorate__:script-flush"), message: Bytes::new() };

/// Bounds how long a replica that misses that message can still run a flushed script.
const LIFETIME: Duration = Duration::from_secs(1);
/// The cache is emptied when it holds this much.
const MAX_BYTES: usize = 16 << 20;
const OVERHEAD: usize = 128;

#[derive(Default)]
pub struct Scripts(RwLock<Copies>);

#[derive(Default)]
struct Copies {
    by_sha: HashMap<String, Known>,
    bytes: usize,
}

struct Known {
    source: Blob,
    read: Instant,
    /// One that a bundle has read or stored counts only once that bundle has committed.
    confirmation: Option<Confirmation>,
}

impl Scripts {
    pub fn get(&self, sha: &str) -> Option<Blob> {
        let copies = self.0.read();
        let Known { source, read, confirmation } = copies.by_sha.get(sha)?;
        let counts = confirmation.as_ref().is_none_or(Confirmation::is_given);
        (counts && read.elapsed() < LIFETIME).then(|| source.clone())
    }

    pub fn insert(&self, sha: &str, source: Blob, confirmation: Option<Confirmation>) {
        let (mut copies, bytes) = (self.0.write(), OVERHEAD + source.len());
        if copies.bytes > MAX_BYTES {
            *copies = Copies::default();
        }
        if copies
            .by_sha
            .insert(sha.to_owned(), Known { source, read: Instant::now(), confirmation })
            .is_none()
        {
            copies.bytes += bytes;
        }
    }

    pub fn clear(&self) {
        *self.0.write() = Copies::default();
    }
}
