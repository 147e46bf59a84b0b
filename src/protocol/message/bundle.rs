//! The messages of bundles. Each is about one shard.

use serde::{Deserialize, Serialize};

use crate::protocol::bundle::ids::{BundleId, Claim, Claimant, Rank, Verdict};
use crate::protocol::bundle::part::Parts;
use crate::protocol::data::Value;
use crate::protocol::facts::Update;
use crate::protocol::ids::{Carstamp, Epoch, Generation, ShardId, ShardSet};
use crate::protocol::key::Key;

#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct BundleMessage<V: Value> {
    pub shard: ShardId,
    pub epoch: Epoch,
    /// That of any parts and updates in it.
    pub generation: Generation,
    pub topic: Topic<V>,
}

#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub enum Topic<V: Value> {
    /// The receiver takes in the updates first.
    Ask(Header, Updates<V>, Ask<V>),
    Answer(BundleId, Answer<V>),
    /// No voter holds a piece of these any more.
    Forget(Vec<BundleId>),
    /// The claimant waits for its turn on these keys.
    Want(Claim, Vec<Key>),
    /// It has had its turn.
    Unwant(Claimant, Vec<Key>),
}

pub type Updates<V> = Vec<(Key, Update<V>)>;

/// All that anybody needs to take a bundle to its verdict.
#[derive(Clone, Copy, Debug, PartialEq, Hash, Serialize, Deserialize)]
pub struct Header {
    pub id: BundleId,
    /// Those of its pieces.
    pub shards: ShardSet,
}

#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub enum Ask<V: Value> {
    /// Do you know of anything after these bases?
    Check(Parts<V>),
    Hold(Parts<V>),
    /// Do you hold your piece? If not, never do. To the anchor it is Paxos's first phase too.
    Probe(Rank),
    /// Paxos's second phase, for the anchor.
    Accept(Rank, Verdict),
    /// This is decided.
    Settle(Verdict),
}

#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub enum Answer<V: Value> {
    /// To a check.
    Clear,
    Held,
    /// We have these newer values, and rivals have those other keys.
    Refused(Updates<V>, Vec<Key>),
    /// We lack the bases of these parts, and hold those carstamps.
    Behind(Vec<(Key, Carstamp)>),
    OtherGeneration,
    /// To a probe.
    Status {
        rank: Rank,
        holds: bool,
        accepted: Option<(Rank, Verdict)>,
    },
    Accepted(Rank),
    /// We have promised this higher rank.
    Outbid(Rank),
    /// We know the verdict.
    Decided(Verdict),
    /// We hold no piece, and never will.
    Settled,
}

impl Header {
    /// The shard that keeps the votes on the verdict.
    pub fn anchor(self) -> Option<ShardId> {
        self.shards.iter().next()
    }
}
