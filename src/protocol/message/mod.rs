//! What replicas say to each other.

pub mod bundle;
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
use bundle::BundleMessage;
use upkeep::Upkeep;

/// Committed facts, which the receiver takes in before it answers.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub enum News<V: Value> {
    /// Only names the winner, so it is of use only to a replica that has accepted it.
    ThinCommit(Decision),
    /// The winning change, of use to a replica that has the slot before and the base.
    Commit(Proposal<V>),
    /// The value, of use to any replica; or its latest changes, for one that is a little behind.
    Snapshot(Update<V>),
}

/// What a round asks about a key.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub enum Question<V: Value> {
    /// How does your value compare with mine?
    Read { stamp: Carstamp },
    /// The first round of a blind write.
    Stamp,
    /// Paxos's first phase. It names our carstamp, so that the promise can bring a newer value.
    Propose { slot: Slot, ballot: Ballot, rmw: RmwId, stamp: Carstamp },
    /// Paxos's second phase.
    Accept(Accepted<V>),
    /// Do you hold this much, now that you have the news?
    Confirm { stamp: Carstamp, slot: Slot },
}

/// An acceptor's answer. An update in it is enough for the carstamp that the question named, and so
/// for any later one.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub enum Response<V: Value> {
    /// The reader's carstamp is lower than ours, and this is our value.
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
    /// The registry lists that RMW: this computation of it has won a slot already.
    RmwIdCommitted(ComputationId, Update<V>),
    /// That slot is committed already.
    LogTooLow(Update<V>),
    /// We lack the commit of an earlier slot. With our carstamp, so that we are sent only what we
    /// lack.
    LogTooHigh(Carstamp),
    /// We have promised this higher ballot, and accepted nothing.
    SeenHigherProp(Ballot),
    /// We have promised this higher ballot, and hold an accept.
    SeenHigherAcc(Ballot),
    /// An All-aboard accept was computed on a value older than ours.
    BaseStale(Update<V>),
    /// We lack the value that the accept or the confirm rests on.
    ValueMissing(Carstamp),
}

/// All but those that state what is decided, as `View` and `Commit` do, are ignored outside their own
/// epoch.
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
    /// The commit of an All-aboard RMW. It needs no ack, since every member holds the accept.
    Commit(ShardId, Key, Decision),
    Bundle(BundleMessage<V>),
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

impl<V: Value> Question<V> {
    fn level(&self) -> Level {
        use Question::*;
        match self {
            Read { .. } | Stamp | Propose { .. } | Accept(_) | Confirm { .. } => Level::FIRST,
        }
    }
}

impl<V: Value> Response<V> {
    fn level(&self) -> Level {
        use Response::*;
        match self {
            CarstampTooLow(_)
            | CarstampEqual
            | CarstampTooHigh
            | Stamp(_)
            | Promise { .. }
            | Ack
            | RmwIdCommitted(..)
            | LogTooLow(_)
            | LogTooHigh(_)
            | SeenHigherProp(_)
            | SeenHigherAcc(_)
            | BaseStale(_)
            | ValueMissing(_) => Level::FIRST,
        }
    }
}

impl<V: Value> Message<V> {
    /// The lowest level of a peer that can decode it. A link drops what is above its peer's.
    ///
    /// Nothing is matched by `_`, so that no new variant can be added without a level.
    pub fn level(&self) -> Level {
        match self {
            Self::Upkeep(.., upkeep) => upkeep.level(),
            Self::Request(request) => request.question.level(),
            Self::Reply { response, .. } => response.level(),
            Self::Reconfigure(..) | Self::View(_) | Self::Commit(..) => Level::FIRST,
            Self::Bundle(_) => Level::THIRD,
        }
    }

    /// The shard to whose owner it must go. A view goes to every owner.
    pub fn shard(&self) -> Option<ShardId> {
        match self {
            Self::Request(Request { round, .. }) | Self::Reply { round, .. } => Some(round.shard),
            Self::Upkeep(shard, ..) | Self::Commit(shard, ..) => Some(*shard),
            Self::Bundle(message) => Some(message.shard),
            Self::Reconfigure(..) => Some(ShardId::FIRST),
            Self::View(_) => None,
        }
    }
}
