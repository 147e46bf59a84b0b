//! What a coordinator and the shards of its own replica say to each other.
//!
//! They may be on different threads. What one shard says to another is never lost or reordered.

use super::ids::{BundleId, Claim, Claimant, Verdict};
use super::part::{Base, Piece};
use crate::protocol::data::Value;
use crate::protocol::ids::{Epoch, ReplicaId, ShardId};
use crate::protocol::key::Key;
use crate::protocol::message::bundle::{Answer, Ask, Header};
use crate::protocol::replicas::ReplicaSet;

/// With the shard that it is for.
pub type Locals<V> = Vec<(ShardId, Local<V>)>;

#[derive(Clone, Debug, Hash)]
pub enum Local<V: Value> {
    Order(Order<V>),
    Report(Report<V>),
}

/// From a home to a shard, which does its own part and then asks the peers that are named.
#[derive(Clone, Debug, Hash)]
pub enum Order<V: Value> {
    Fetch(Fetch),
    Check(Header, Piece<V>, ReplicaSet),
    /// Given only once, so that a piece which the shard refuses is never sent.
    Hold(Header, Piece<V>, ReplicaSet),
    SendAgain(Header, ReplicaSet),
    /// A probe or an accept, in that epoch.
    Vote(Header, Epoch, Ask<V>, ReplicaSet),
    /// Those that are `lacking` are not known to hold the piece, and are sent its results.
    Settle {
        header: Header,
        verdict: Verdict,
        to: ReplicaSet,
        lacking: ReplicaSet,
    },
    Forget(BundleId, Epoch),
    Want(Claim, Vec<Key>),
    Unwant(Claimant, Key),
}

/// For a shard's own copies of some keys, or else to wait for the claim's turn on them.
#[derive(Clone, Debug, Hash)]
pub struct Fetch {
    pub home: ShardId,
    pub number: usize,
    pub keys: Vec<Key>,
    pub claim: Claim,
    pub queueing: Queueing,
}

/// For which of its keys a fetch gets in line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Queueing {
    /// It comes back at once if a rival has any.
    None,
    Taken,
    All,
}

/// From a shard to a home.
#[derive(Clone, Debug, Hash)]
pub enum Report<V: Value> {
    /// For the fetch of that number. `None` if it has waited.
    Fetched(usize, Option<Vec<Base<V>>>),
    /// The shard has refused the piece itself, and has not sent it.
    Withheld(BundleId),
    /// The same for a check. That may be ordered many times, so it says nothing of any hold.
    CheckFailed(BundleId),
    Answer(Answered<V>),
    /// The shard has been told the verdict of one of its own replica's bundles.
    Decided(BundleId, Verdict),
    /// The shard has waited too long for a verdict, or for leave to forget one.
    Stalled(Header),
}

/// One member's answer about one piece. The member may be this replica.
#[derive(Clone, Debug, Hash)]
pub struct Answered<V: Value> {
    pub id: BundleId,
    pub from: ReplicaId,
    pub shard: ShardId,
    pub epoch: Epoch,
    pub answer: Answer<V>,
}
