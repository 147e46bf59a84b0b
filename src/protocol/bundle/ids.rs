//! The names of bundles, and the orders among their rivals.

use serde::{Deserialize, Serialize};

use crate::protocol::ids::{Epoch, ReplicaId, ShardId};

/// The shard in which one worker of one replica coordinates its bundles.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Home {
    pub replica: ReplicaId,
    pub shard: ShardId,
}

/// Those of one home rise, also across a restart or when the seat changes hands. Work that runs
/// again is a new bundle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct BundleId {
    pub home: Home,
    pub epoch: Epoch,
    pub serial: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Verdict {
    Abort,
    Commit,
}

/// The ballot of a proposal for a verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Rank {
    /// Zero for the issuer's own proposal.
    pub round: u32,
    /// Drawn afresh for each proposal, so that no restart can use a rank twice.
    pub by: BundleId,
}

/// A place in the line for a key. The lowest goes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Claim {
    pub since: u64,
    pub by: Claimant,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Claimant {
    /// That replica's commands on the one key.
    Job(ReplicaId),
    Bundles(Home),
}

impl Claimant {
    pub fn replica(self) -> ReplicaId {
        let (Self::Job(replica) | Self::Bundles(Home { replica, .. })) = self;
        replica
    }
}
