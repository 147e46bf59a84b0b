//! What a replica keeps for one key: the paper's KV-pair.

use serde::{Deserialize, Serialize};

use crate::protocol::data::Value;
use crate::protocol::facts::{Accepted, Decision, Proposal, Snapshot};
use crate::protocol::ids::{Ballot, Carstamp, Epoch, Slot};

#[derive(Clone, Debug, Default, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Register<V: Value> {
    committed: Snapshot<V>,
    /// Paxos state for the slot after the last committed one. `None` is the paper's Invalid.
    open: Option<Box<OpenSlot<V>>>,
}

#[derive(Clone, Debug, Default, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
struct OpenSlot<V: Value> {
    promised: Ballot,
    accepted: Option<Accepted<V>>,
}

impl<V: Value> Register<V> {
    pub fn committed(&self) -> &Snapshot<V> {
        &self.committed
    }

    pub fn stamp(&self) -> Carstamp {
        self.committed.stamp
    }

    pub fn last_slot(&self) -> Slot {
        self.committed.last.slot
    }

    pub fn open_slot(&self) -> Slot {
        self.last_slot().next()
    }

    pub fn promised(&self) -> Option<Ballot> {
        self.open.as_ref().map(|open| open.promised)
    }

    pub fn accepted(&self) -> Option<&Accepted<V>> {
        self.open.as_ref()?.accepted.as_ref()
    }

    /// Differs after any change.
    pub fn version(&self) -> impl PartialEq + use<V> {
        (self.stamp(), self.last_slot(), self.promised(), self.accepted().map(Accepted::identity))
    }

    /// Refuses lower ballots in the open slot from now on, which is always safe.
    pub fn promise(&mut self, ballot: Ballot) {
        let open = self.open.get_or_insert_default();
        open.promised = open.promised.max(ballot);
    }

    pub fn accept(&mut self, accepted: Accepted<V>) {
        assert!(self.can_commit(&accepted.proposal));
        let open = self.open.get_or_insert_default();
        assert!(open.promised <= accepted.ballot);
        open.promised = accepted.ballot;
        open.accepted = Some(accepted);
    }

    /// Reports another replica's accept from now on, unless ours is higher. That is safe whatever
    /// we have promised, since it is no ack.
    pub fn adopt(&mut self, accepted: Accepted<V>) {
        assert!(self.can_commit(&accepted.proposal));
        self.promise(accepted.ballot);
        if self.accepted().is_none_or(|ours| ours.ballot < accepted.ballot) {
            self.open.get_or_insert_default().accepted = Some(accepted);
        }
    }

    /// Only for an accept that some member is known to lack. Its epoch is over, so it is not chosen.
    pub fn discard_all_aboard_before(&mut self, epoch: Epoch) {
        if let Some(open) = &mut self.open {
            open.accepted
                .take_if(|it| it.ballot.is_all_aboard() && it.proposal.id.rmw.epoch < epoch);
        }
    }

    /// Once true, this stays true until the slot is committed, because the carstamp only rises.
    pub fn can_commit(&self, proposal: &Proposal<V>) -> bool {
        proposal.slot == self.open_slot() && proposal.base <= self.stamp()
    }

    pub fn commit(&mut self, proposal: &Proposal<V>) {
        assert!(self.can_commit(proposal));
        // The proposer knew every earlier slot, so a value newer than its base descends from a
        // later blind write, which outranks the result too.
        if self.stamp() == proposal.base
            && let Some(change) = &proposal.change
        {
            self.committed.value.apply(change);
            self.committed.stamp = proposal.result();
        }
        self.close(proposal.decision());
    }

    /// Commits what we accepted, if that is what won. Says whether it was.
    pub fn commit_accepted(&mut self, decision: Decision) -> bool {
        let won = |accepted: &mut Accepted<V>| accepted.proposal.decision() == decision;
        let winner = self.open.as_mut().and_then(|open| open.accepted.take_if(won));
        winner.inspect(|winner| self.commit(&winner.proposal)).is_some()
    }

    pub fn write(&mut self, stamp: Carstamp, value: V) {
        if stamp > self.stamp() {
            self.committed.stamp = stamp;
            self.committed.value = value;
        }
    }

    pub fn merge(&mut self, snapshot: Snapshot<V>) {
        self.write(snapshot.stamp, snapshot.value);
        if snapshot.last.slot > self.last_slot() {
            self.close(snapshot.last);
        }
    }

    fn close(&mut self, decision: Decision) {
        self.committed.last = decision;
        self.open = None;
    }
}
