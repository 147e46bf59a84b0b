//! What a replica's threads share about it, for `INFO` and the other commands that describe it.

mod clients;
mod peers;

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use parking_lot::Mutex;
use strum::{EnumCount, IntoEnumIterator};

use crate::config::Settings;
use crate::protocol::Path;
pub use clients::{Client, Clients, Endpoints};
pub use peers::{PeerReport, PeerState, Peers};

pub struct Status {
    pub settings: Settings,
    /// Random, and different for each run of the process.
    pub incarnation: u128,
    pub started: Instant,
    pub clients: Clients,
    pub peer_reports: Peers,
    founded: AtomicBool,
    excluded: AtomicBool,
    paths: Vec<PathCounts>,
}

/// One worker's, on cache lines of its own.
#[derive(Default)]
#[repr(align(128))]
struct PathCounts(Mutex<[u64; Path::COUNT]>);

impl Status {
    pub fn new(settings: Settings) -> Self {
        Self {
            incarnation: fastrand::u128(..),
            started: Instant::now(),
            clients: Clients::default(),
            peer_reports: Peers::new(settings.members().peers(), settings.workers),
            founded: AtomicBool::new(false),
            excluded: AtomicBool::new(false),
            paths: (0..settings.workers).map(|_| PathCounts::default()).collect(),
            settings,
        }
    }

    pub fn start_serving(&self) {
        self.founded.store(true, Ordering::Relaxed);
    }

    pub fn exclude(&self) {
        self.excluded.store(true, Ordering::Relaxed);
    }

    /// Why this replica may not vote, if it may not. Clients are then answered `LOADING`.
    pub fn loading(&self) -> Option<&'static str> {
        if self.founded.load(Ordering::Relaxed) {
            None
        } else if self.excluded.load(Ordering::Relaxed) {
            Some("this replica has restarted and lost its memory; use another replica")
        } else {
            Some("waiting for every replica to start")
        }
    }

    pub fn report_paths(&self, worker: usize, counts: &[u64; Path::COUNT]) {
        *self.paths[worker].0.lock() = *counts;
    }

    /// How many single-key operations issued here were answered by each path.
    pub fn operations(&self) -> Vec<(Path, u64)> {
        let total = |path| self.paths.iter().map(|counts| counts.0.lock()[path as usize]).sum();
        Path::iter().map(|path| (path, total(path))).collect()
    }

    pub fn peers(&self) -> Vec<PeerReport> {
        self.peer_reports.worst()
    }
}
