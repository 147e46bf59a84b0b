//! What replicas say to each other.

pub mod upkeep;

use serde::{Deserialize, Serialize};

use crate::protocol::data::Value;
use crate::protocol::facts::{Accepted, Decision, Proposal, Update};
use crate::protocol::ids::{
    Ballot, Carstamp, ComputationId, Epoch, Generation, RmwId, RoundId, ShardId, Slot,
};
use crate::protocol::key::Key;
use crate::protocol::level::Level;
use crate::protocol::membership::view::View;
use crate::protocol::synod::SynodMessage;
use upkeep::Upkeep;

/// Committed facts, which the receiver takes in before it answers.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub enum News<V: Value> {
    /// Of use only to a replica that accepted the winner.
    ThinCommit(Decision),
    /// Of use to a replica that has the slot before and the base.
    Commit(Proposal<V>),
    /// Of use to any replica, unless it holds only the latest changes.
    Snapshot(Update<V>),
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

/// Each update in one serves the carstamp that the question named, and so any later one.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub enum Response<V: Value> {
    /// The reader's carstamp is lower than ours.
    CarstampTooLow(Update<V>),
    CarstampEqual,
    CarstampTooHigh,
    Stamp(Carstamp),
    /// The paper's Ack to a propose. With `accepted` it is Seen-lower-acc, and with `newer` it is
    /// Ack-base-TS-stale.
    Promise {
        accepted: Option<Box<Accepted<V>>>,
        newer: Option<Update<V>>,
    },
    /// To an accept or a confirm.
    Ack,
    RmwIdCommitted(ComputationId, Update<V>),
    LogTooLow(Update<V>),
    /// With our carstamp, so that we are sent only what we lack.
    LogTooHigh(Carstamp),
    SeenHigherProp(Ballot),
    SeenHigherAcc(Ballot),
    /// An All-aboard accept was computed on a value older than ours.
    BaseStale(Update<V>),
    /// We lack the value that the accept or the confirm rests on.
    ValueMissing(Carstamp),
}

/// Any but a view or a commit is ignored outside its own epoch.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub enum Message<V: Value> {
    Request(Request<V>),
    Reply {
        round: RoundId,
        response: Response<V>,
    },
    Upkeep(ShardId, Epoch, Box<Upkeep<V>>),
    Reconfigure(Epoch, Box<SynodMessage<View>>),
    View(Box<View>),
    /// Of an All-aboard RMW. It needs no answer, since every member holds the accept.
    Commit(ShardId, Key, Decision),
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
    /// The lowest level of a peer that can decode it.
    pub fn level(&self) -> Level {
        match self {
            Self::Upkeep(.., upkeep) => upkeep.level(),
            _ => Level::FIRST,
        }
    }

    /// The shard to whose owner it must go. A view goes to every owner.
    pub fn shard(&self) -> Option<ShardId> {
        match self {
            Self::Request(Request { round, .. }) | Self::Reply { round, .. } => Some(round.shard),
            Self::Upkeep(shard, ..) | Self::Commit(shard, ..) => Some(*shard),
            Self::Reconfigure(..) => Some(ShardId::FIRST),
            Self::View(_) => None,
        }
    }
}
