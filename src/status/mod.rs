//! What a replica's threads share about it, for `INFO` and the other commands that describe it.

mod clients;
mod peers;

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use strum::IntoEnumIterator;

use crate::config::Settings;
use crate::protocol::Path;
pub use clients::{Client, Clients, Endpoints};
pub use peers::{PeerReport, PeerState};

pub struct Status {
    pub settings: Settings,
    /// Random, and different for each run of the process.
    pub incarnation: u128,
    pub started: Instant,
    pub clients: Clients,
    serving: AtomicBool,
}

impl Status {
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            incarnation: fastrand::u128(..),
            started: Instant::now(),
            clients: Clients::default(),
            serving: AtomicBool::new(false),
        }
    }

    pub fn start_serving(&self) {
        self.serving.store(true, Ordering::Release);
    }

    /// Why this replica may not vote yet, if it may not. Clients are then answered `LOADING`.
    pub fn loading(&self) -> Option<&'static str> {
        (!self.serving.load(Ordering::Acquire)).then_some("waiting for every replica to start")
    }

    /// How many single-key operations issued here were answered by each path.
    pub fn operations(&self) -> Vec<(Path, u64)> {
        Path::iter().map(|path| (path, 0)).collect()
    }

    pub fn peers(&self) -> Vec<PeerReport> {
        Vec::new()
    }
}
