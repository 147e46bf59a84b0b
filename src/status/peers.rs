//! How each peer looks from here.

use std::time::Duration;

use parking_lot::Mutex;
use strum::IntoStaticStr;
use tracing::warn;

use crate::protocol::{MAX_REPLICAS, ReplicaId, ReplicaSet};

/// Clocks that differ by more than this, beyond what the round trip explains, are warned about.
const TOLERABLE_SKEW: Duration = Duration::from_millis(100);

/// Ordered from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum PeerState {
    Up,
    /// Connected, but slow or silent. All-aboard is skipped meanwhile.
    Suspected,
    Down,
    /// It answers, but it is configured differently, or belongs to another cluster.
    Refused,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PeerReport {
    pub id: ReplicaId,
    pub state: PeerState,
    pub round_trip: Duration,
    /// How far its wall clock is ahead of ours.
    pub skew_millis: i64,
}

impl PeerReport {
    fn is_skewed(&self) -> bool {
        Duration::from_millis(self.skew_millis.unsigned_abs())
            > TOLERABLE_SKEW + self.round_trip / 2
    }
}

/// What each worker last said of each peer.
pub struct Peers(Mutex<Views>);

struct Views {
    by_worker: Vec<Vec<PeerReport>>,
    refused: ReplicaSet,
    /// Where each has said that its clients should connect.
    client_addresses: [Option<String>; MAX_REPLICAS],
}

impl Peers {
    pub fn new(workers: usize) -> Self {
        Self(Mutex::new(Views {
            by_worker: vec![Vec::new(); workers],
            refused: ReplicaSet::default(),
            client_addresses: Default::default(),
        }))
    }

    pub fn update(&self, worker: usize, reports: Vec<PeerReport>) {
        let before = std::mem::replace(&mut self.0.lock().by_worker[worker], reports.clone());
        let was_skewed = |id| before.iter().any(|report| report.id == id && report.is_skewed());
        for PeerReport { id, skew_millis, .. } in reports.into_iter().filter(PeerReport::is_skewed)
        {
            if worker == 0 && !was_skewed(id) {
                warn!("replica {id}'s clock is {skew_millis:+} ms from ours, which shifts expiry");
            }
        }
    }

    pub fn set_refused(&self, peer: ReplicaId, refused: bool) {
        let (set, peer) = (&mut self.0.lock().refused, ReplicaSet::only(peer));
        *set = if refused { set.with(peer) } else { set.without(peer) };
    }

    pub fn set_client_address(&self, peer: ReplicaId, address: &str) {
        self.0.lock().client_addresses[peer.index()] = Some(address.to_owned());
    }

    pub fn client_address(&self, peer: ReplicaId) -> Option<String> {
        self.0.lock().client_addresses[peer.index()].clone()
    }

    /// The report of the worker to which the peer looks worst.
    pub fn worst(&self, id: ReplicaId) -> PeerReport {
        let views = self.0.lock();
        let state = if views.refused.contains(id) { PeerState::Refused } else { PeerState::Down };
        let down = PeerReport { id, state, round_trip: Duration::ZERO, skew_millis: 0 };
        let report_in = |reports: &Vec<PeerReport>| {
            let linked = reports.iter().find(|it| it.id == id && it.state != PeerState::Down);
            linked.copied().unwrap_or(down)
        };
        views.by_worker.iter().map(report_in).max_by_key(|report| report.state).unwrap_or(down)
    }
}
