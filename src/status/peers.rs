//! How each peer looks from here.

use std::time::Duration;

use parking_lot::Mutex;
use strum::IntoStaticStr;

use crate::protocol::{MAX_REPLICAS, ReplicaId, ReplicaSet};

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
        self.0.lock().by_worker[worker] = reports;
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
