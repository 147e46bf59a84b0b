//! How each peer looks from here.

use std::time::Duration;

use strum::IntoStaticStr;

use crate::protocol::ReplicaId;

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
