//! How each peer looks from here.

use std::time::Duration;

use parking_lot::Mutex;
use strum::IntoStaticStr;
use tracing::warn;

use crate::protocol::{ReplicaId, ReplicaSet};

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
    /// It answers, but it lost its memory or belongs to another cluster.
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
}

impl Peers {
    pub fn new(peers: ReplicaSet, workers: usize) -> Self {
        let down = |id| PeerReport {
            id,
            state: PeerState::Down,
            round_trip: Duration::ZERO,
            skew_millis: 0,
        };
        let by_worker = vec![peers.iter().map(down).collect(); workers];
        Self(Mutex::new(Views { by_worker, refused: ReplicaSet::default() }))
    }

    /// `reports` has one for each peer, in the order of their ids.
    pub fn update(&self, worker: usize, reports: Vec<PeerReport>) {
        let before = std::mem::replace(&mut self.0.lock().by_worker[worker], reports.clone());
        for (before, now) in before.iter().zip(reports) {
            if worker == 0 && now.is_skewed() && !before.is_skewed() {
                let PeerReport { id, skew_millis, .. } = now;
                warn!(
                    "replica {id}'s clock is {skew_millis:+} ms from ours, so keys may expire early or late"
                );
            }
        }
    }

    pub fn set_refused(&self, peer: ReplicaId, refused: bool) {
        let (set, peer) = (&mut self.0.lock().refused, ReplicaSet::only(peer));
        *set = if refused { set.with(peer) } else { set.without(peer) };
    }

    /// For each peer, the view of the worker to which it looks worst.
    pub fn worst(&self) -> Vec<PeerReport> {
        let views = self.0.lock();
        let mut worst = views.by_worker[0].clone();
        for (place, report) in worst.iter_mut().enumerate() {
            let all = views.by_worker.iter().map(|reports| reports[place]);
            *report = all.max_by_key(|report| report.state).unwrap_or(*report);
            if report.state == PeerState::Down && views.refused.contains(report.id) {
                report.state = PeerState::Refused;
            }
        }
        worst
    }
}
