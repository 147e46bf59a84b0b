//! The scripts that were lately read from their keys, so that `EVALSHA` need not read each time.

use std::time::{Duration, Instant};

use bytes::Bytes;
use foldhash::HashMap;
use parking_lot::RwLock;

use crate::transaction::Publication;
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
    by_sha: HashMap<String, (Blob, Instant)>,
    bytes: usize,
}

impl Scripts {
    pub fn get(&self, sha: &str) -> Option<Blob> {
        let copies = self.0.read();
        copies.by_sha.get(sha).filter(|(_, read)| read.elapsed() < LIFETIME).map(|it| it.0.clone())
    }

    pub fn insert(&self, sha: &str, source: Blob) {
        let (mut copies, bytes) = (self.0.write(), OVERHEAD + source.len());
        if copies.bytes > MAX_BYTES {
            *copies = Copies::default();
        }
        if copies.by_sha.insert(sha.to_owned(), (source, Instant::now())).is_none() {
            copies.bytes += bytes;
        }
    }

    pub fn clear(&self) {
        *self.0.write() = Copies::default();
    }
}
