//! What replicas say to each other.

use serde::{Deserialize, Serialize};

use super::data::{Key, Value};
use super::ids::{
    Ballot, Carstamp, ComputationId, Epoch, Generation, RmwId, RoundId, ShardId, Slot,
};
use super::membership::view::View;
use super::synod::Talk;
use super::upkeep::copier::{Page, PageRequest};
use super::upkeep::sweeper::{Ledger, Sweep};

/// The result of one computation, put forward for one slot.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Proposal<V: Value> {
    pub slot: Slot,
    pub id: ComputationId,
    /// The value that the computation read.
    pub base: Carstamp,
    /// `None` uses up the slot and leaves the value and its carstamp alone.
    pub change: Option<V::Change>,
}

impl<V: Value> Proposal<V> {
    pub fn decision(&self) -> Decision {
        Decision { slot: self.slot, id: self.id }
    }

    /// The carstamp of the value that it leaves behind.
    pub fn result(&self) -> Carstamp {
        if self.change.is_some() { self.base.modified_in(self.slot) } else { self.base }
    }
}

#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Accepted<V: Value> {
    pub ballot: Ballot,
    pub proposal: Proposal<V>,
}

impl<V: Value> Accepted<V> {
    /// The ballot is not enough: a seat's new holder may use an All-aboard ballot again.
    pub fn identity(&self) -> (Ballot, ComputationId) {
        (self.ballot, self.proposal.id)
    }
}

/// Which computation won a slot. The default stands for "no slot is committed yet".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Decision {
    pub slot: Slot,
    pub id: ComputationId,
}

/// All that is committed for a key. A blind write moves `stamp` but not `last`, and an RMW whose
/// base was overwritten moves `last` but not `stamp`, so the two always travel together.
///
/// Invariant: `stamp` is at least the result of slot `last`, and comes from no later slot.
#[derive(Clone, Debug, Default, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Snapshot<V: Value> {
    pub stamp: Carstamp,
    pub value: V,
    pub last: Decision,
}

/// Committed facts, which the receiver takes in before it answers.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub enum News<V: Value> {
    /// Of use only to a replica that accepted the winner.
    ThinCommit(Decision),
    /// Of use to a replica that has the slot before and the base.
    Commit(Proposal<V>),
    /// Of use to any replica.
    Snapshot(Snapshot<V>),
}

#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub enum Question<V: Value> {
    /// How does your value compare with mine?
    Read {
        stamp: Carstamp,
    },
    /// The first round of a blind write.
    Stamp,
    Propose {
        slot: Slot,
        ballot: Ballot,
        rmw: RmwId,
        stamp: Carstamp,
    },
    Accept(Accepted<V>),
    /// Do you hold this much, now that you have the news?
    Confirm {
        stamp: Carstamp,
        slot: Slot,
    },
}

#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub enum Response<V: Value> {
    /// The reader's carstamp is lower than ours.
    CarstampTooLow(Snapshot<V>),
    CarstampEqual,
    CarstampTooHigh,
    Stamp(Carstamp),
    /// The paper's Ack to a propose. With `accepted` it is Seen-lower-acc, and with `newer` it is
    /// Ack-base-TS-stale.
    Promise {
        accepted: Option<Accepted<V>>,
        newer: Option<Snapshot<V>>,
    },
    /// To an accept or a confirm.
    Ack,
    RmwIdCommitted(ComputationId, Snapshot<V>),
    LogTooLow(Snapshot<V>),
    LogTooHigh,
    SeenHigherProp(Ballot),
    SeenHigherAcc(Ballot),
    /// An All-aboard accept was computed on a value older than ours.
    BaseStale(Snapshot<V>),
    /// We lack the value that the accept or the confirm rests on.
    ValueMissing,
}

#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub enum Upkeep<V: Value> {
    Sweep(Ledger, Sweep),
    PageRequest(PageRequest),
    Page(Page<V>),
}

/// Any but a view is ignored outside its own epoch.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub enum Message<V: Value> {
    Request(Request<V>),
    Reply { round: RoundId, response: Response<V> },
    Upkeep(ShardId, Epoch, Box<Upkeep<V>>),
    Council(Epoch, Box<Talk<View>>),
    View(Box<View>),
}

#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Request<V: Value> {
    pub round: RoundId,
    pub generation: Generation,
    pub key: Key,
    pub news: Option<News<V>>,
    pub question: Question<V>,
}

impl<V: Value> Message<V> {
    /// The shard to whose owner it must go. A view goes to every owner.
    pub fn shard(&self) -> Option<ShardId> {
        match self {
            Self::Request(Request { round, .. }) | Self::Reply { round, .. } => Some(round.shard),
            Self::Upkeep(shard, ..) => Some(*shard),
            Self::Council(..) => Some(ShardId::FIRST),
            Self::View(_) => None,
        }
    }
}
