//! Single-decree Paxos, for the two decisions that are not about a key: the next view, and the
//! verdict on a sweep. Its owner numbers the instances, retries, and spreads the result.

use serde::{Deserialize, Serialize};

use super::ids::{Ballot, ReplicaId};
use super::replicas::{Members, ReplicaSet};
use super::rule::Rule;

/// Paxos's two phases. `Outbid` refuses either, and names the ballot that was promised.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
pub enum SynodMessage<T> {
    Prepare(Ballot),
    Promise(Ballot, Option<(Ballot, T)>),
    Accept(Ballot, T),
    Accepted(Ballot),
    Outbid(Ballot),
}

/// The acceptor's part, which must be stored.
#[derive(Clone, Debug, PartialEq, Hash, Serialize, Deserialize)]
pub struct Vote<T> {
    promised: Ballot,
    accepted: Option<(Ballot, T)>,
}

#[derive(Clone, Debug, Hash)]
pub struct Synod<T> {
    pub vote: Vote<T>,
    proposing: Option<Proposing<T>>,
}

/// The proposer's part: our attempt under one ballot.
#[derive(Clone, Debug, Hash)]
struct Proposing<T> {
    ballot: Ballot,
    value: T,
    /// The ballot under which `value` was accepted before, if it is not our own.
    adopted: Option<Ballot>,
    accepting: bool,
    answered: ReplicaSet,
}

/// What the owner must do next.
pub enum Effect<T> {
    None,
    Send(ReplicaSet, SynodMessage<T>),
    Decided(T),
}

impl<T> Default for Synod<T> {
    fn default() -> Self {
        Self { vote: Vote { promised: Ballot::default(), accepted: None }, proposing: None }
    }
}

impl<T: Clone> Synod<T> {
    pub fn propose(&mut self, value: T, members: Members) -> Effect<T> {
        let ballot =
            Ballot { round: self.vote.promised.round + 1, losses: 0, proposer: members.me };
        let answered = ReplicaSet::default();
        self.proposing =
            Some(Proposing { ballot, value, adopted: None, accepting: false, answered });
        self.broadcast(SynodMessage::Prepare(ballot), members)
    }

    pub fn accepted(&self) -> Option<&T> {
        self.vote.accepted.as_ref().map(|(_, value)| value)
    }

    /// Gives up our proposal, as we must at a new epoch: answers that were counted toward one
    /// epoch's quorum must not count toward another's.
    pub fn withdraw(&mut self) {
        self.proposing = None;
    }

    pub fn hear(
        &mut self,
        from: ReplicaId,
        message: SynodMessage<T>,
        members: Members,
    ) -> Effect<T> {
        let reply = |message| Effect::Send(ReplicaSet::only(from), message);
        match message {
            SynodMessage::Prepare(ballot) | SynodMessage::Accept(ballot, _)
                if ballot < self.vote.promised =>
            {
                reply(SynodMessage::Outbid(self.vote.promised))
            }
            SynodMessage::Prepare(ballot) => {
                self.vote.promised = ballot;
                reply(SynodMessage::Promise(ballot, self.vote.accepted.clone()))
            }
            SynodMessage::Accept(ballot, value) => {
                self.vote = Vote { promised: ballot, accepted: Some((ballot, value)) };
                reply(SynodMessage::Accepted(ballot))
            }
            SynodMessage::Promise(ballot, accepted) => {
                self.on_promise(from, ballot, accepted, members)
            }
            SynodMessage::Accepted(ballot) => match self.count(from, ballot, true) {
                Some(proposing) if members.is_majority(proposing.answered) => {
                    Effect::Decided(proposing.value.clone())
                }
                _ => Effect::None,
            },
            SynodMessage::Outbid(ballot) => {
                self.vote.promised = self.vote.promised.max(ballot);
                Effect::None
            }
        }
    }

    fn on_promise(
        &mut self,
        from: ReplicaId,
        ballot: Ballot,
        accepted: Option<(Ballot, T)>,
        members: Members,
    ) -> Effect<T> {
        let Some(proposing) = self.count(from, ballot, false) else { return Effect::None };
        if let Some((earlier, value)) =
            accepted.filter(|(earlier, _)| Some(*earlier) > proposing.adopted)
            && Rule::SynodHelps.holds()
        {
            (proposing.adopted, proposing.value) = (Some(earlier), value);
        }
        if !members.is_majority(proposing.answered) {
            return Effect::None;
        }
        (proposing.accepting, proposing.answered) = (true, ReplicaSet::default());
        let accept = SynodMessage::Accept(ballot, proposing.value.clone());
        self.broadcast(accept, members)
    }

    /// Counts an answer, if it is to the present phase of our proposal.
    fn count(
        &mut self,
        from: ReplicaId,
        ballot: Ballot,
        accepting: bool,
    ) -> Option<&mut Proposing<T>> {
        let proposing = self
            .proposing
            .as_mut()
            .filter(|proposing| (proposing.ballot, proposing.accepting) == (ballot, accepting))?;
        proposing.answered.insert(from);
        Some(proposing)
    }

    /// We answer ourselves first, which in a cluster of one is all that it takes.
    fn broadcast(&mut self, message: SynodMessage<T>, members: Members) -> Effect<T> {
        let Effect::Send(_, own) = self.hear(members.me, message.clone(), members) else {
            unreachable!("a prepare or an accept is always answered");
        };
        match self.hear(members.me, own, members) {
            Effect::None => Effect::Send(members.peers(), message),
            effect => effect,
        }
    }
}
