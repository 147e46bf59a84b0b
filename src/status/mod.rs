//! What a replica's threads know about the replica itself: the members, how each peer looks from
//! here, the cluster's time, the memory in use, and the metrics.
//!
//! Start from [`Status`], which has a field for each. The workers write to it. `INFO` and `/metrics`
//! report it, and each command consults it to learn whether the replica can serve.

mod holdings;
mod levels;
mod membership;
mod memory;
mod metrics;
mod peers;
mod reach;
mod serving;
mod time;
pub mod usage;

use std::ops::Add;
use std::time::Instant;

use parking_lot::Mutex;
use strum::{EnumCount, IntoEnumIterator};

use crate::config::Settings;
use crate::protocol::level::Level;
use crate::protocol::membership::absences::{Need, Reclaiming};
use crate::protocol::{Identity, Incarnation, Path, ReplicaId, View};
pub use holdings::{Holdings, Keyspace, VerbsCounts};
pub use membership::Membership;
use memory::Memory;
pub use metrics::Meter;
use metrics::Metrics;
pub use peers::{PeerReport, PeerState, Peers};
pub use reach::QUORUM_TIMEOUT;
use reach::Reach;
pub use time::{ClusterTime, Exchange, wall_clock};

pub struct Status {
    pub settings: Settings,
    /// Random, and different for each run of the process.
    pub run_id: u128,
    pub started: Instant,
    pub membership: Membership,
    pub peer_reports: Peers,
    pub reach: Reach,
    pub time: ClusterTime,
    pub memory: Memory,
    pub metrics: Metrics,
    workers: Vec<WorkerReport>,
}

/// On cache lines of its own.
#[derive(Default)]
#[repr(align(128))]
struct WorkerReport {
    paths: Mutex<[u64; Path::COUNT]>,
    holdings: Mutex<Holdings>,
    keyspace: Mutex<Keyspace>,
}

impl Status {
    /// `stored` is the view that the data folder holds.
    pub fn new(settings: Settings, incarnation: Incarnation, stored: Option<View>) -> Self {
        let me = Identity { id: settings.id, incarnation };
        Self {
            run_id: fastrand::u128(..),
            started: Instant::now(),
            membership: Membership::new(me, settings.peers.clone(), stored),
            peer_reports: Peers::new(settings.workers),
            reach: Reach::default(),
            time: ClusterTime::new(settings.id, settings.request_timeout),
            metrics: Metrics::new(),
            workers: (0..settings.workers).map(|_| WorkerReport::default()).collect(),
            memory: Memory::new(settings.maxmemory),
            settings,
        }
    }

    /// Why this replica may not vote, if it may not. Clients are then answered `LOADING`.
    pub fn loading(&self) -> Option<&'static str> {
        self.membership.loading()
    }

    /// Whether it votes, knows the time, and can reach a majority.
    pub fn is_ready(&self) -> bool {
        self.loading().is_none() && !self.time.is_missing() && self.reach.has_majority()
    }

    /// A client that found us through `SENTINEL` asks again only when its connection is closed.
    pub fn sends_clients_away(&self) -> bool {
        self.reach.has_sentinel_clients() && !self.is_ready()
    }

    /// By the view, or by `--peers` until there is one.
    pub fn address_of(&self, id: ReplicaId) -> Option<String> {
        match self.membership.view() {
            Some(view) => view.seat(id).map(|seat| seat.address.clone()),
            None => self.settings.peers.get(id.index()).cloned(),
        }
    }

    /// Every other member, with its address.
    pub fn peers(&self) -> Vec<(String, PeerReport)> {
        let others = ReplicaId::all().filter(|&id| id != self.settings.id);
        others.filter_map(|id| Some((self.address_of(id)?, self.peer_reports.worst(id)))).collect()
    }

    /// How many more voters may fail with a majority left, as seen from here. Negative if none is.
    pub fn tolerance(&self) -> i64 {
        let Some(view) = self.membership.view() else { return -1 };
        let is_up = |holder: Identity| {
            holder == self.membership.me
                || self.peer_reports.worst(holder.id).state == PeerState::Up
        };
        let up = view.seats.iter().filter(|seat| seat.votes() && is_up(seat.holder)).count();
        up as i64 - view.majority() as i64
    }

    pub fn report_paths(&self, worker: usize, counts: &[u64; Path::COUNT]) {
        *self.workers[worker].paths.lock() = *counts;
    }

    /// How many single-key operations and bundles issued here were answered by each path.
    pub fn operations(&self) -> Vec<(Path, u64)> {
        let total = |path| self.workers.iter().map(|it| it.paths.lock()[path as usize]).sum();
        Path::iter().map(|path| (path, total(path))).collect()
    }

    pub fn report_holdings(&self, worker: usize, mut holdings: Holdings) {
        let mut last = self.workers[worker].holdings.lock();
        self.memory.update(&last, &mut holdings);
        *last = holdings;
    }

    pub fn report_keyspace(&self, worker: usize, keyspace: Keyspace) {
        *self.workers[worker].keyspace.lock() = keyspace;
    }

    /// What this replica holds itself.
    pub fn keyspace(&self) -> Keyspace {
        let each = self.workers.iter().map(|worker| *worker.keyspace.lock());
        each.fold(Keyspace::default(), |all, one| std::array::from_fn(|it| all[it] + one[it]))
    }

    pub fn reclaiming(&self) -> Reclaiming {
        let need = self.memory.need();
        if need == Need::None {
            return Reclaiming::default();
        }
        let outdated = self.membership.known_levels().into_iter().filter(|it| it.1 < Level::SECOND);
        Reclaiming {
            need,
            current: self.holdings().current,
            outdated: outdated.map(|it| it.0.id).collect(),
        }
    }

    pub fn holdings(&self) -> Holdings {
        let each = self.workers.iter().map(|worker| *worker.holdings.lock());
        each.reduce(Holdings::add).expect("there is a worker")
    }
}
