//! What is proposed for a key, and what is committed. Registers hold these and messages carry them.

use serde::{Deserialize, Serialize};

use super::data::Value;
use super::ids::{Ballot, Carstamp, ComputationId, Slot};

/// The result of one computation, put forward for one slot.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Proposal<V: Value> {
    pub slot: Slot,
    pub id: ComputationId,
    /// The carstamp of the value that the computation read.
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

/// An *accept*: a proposal under a ballot, as Paxos's second phase sends it and an acceptor keeps
/// it.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Accepted<V: Value> {
    pub ballot: Ballot,
    pub proposal: Proposal<V>,
}

impl<V: Value> Accepted<V> {
    /// Equal only for the same accept. The ballot is not enough, since a seat's new holder may use
    /// an All-aboard ballot again.
    pub fn identity(&self) -> (Ballot, ComputationId) {
        (self.ballot, self.proposal.id)
    }
}

/// Which computation won a slot. The default stands for "no slot is committed yet".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[repr(C, packed)]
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

/// A committed change, with the carstamps of the values that it leads from and to.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct LoggedChange<V: Value> {
    pub from: Carstamp,
    pub to: Carstamp,
    pub change: V::Change,
}

impl<V: Value> LoggedChange<V> {
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + V::change_bytes(&self.change)
    }
}

/// A snapshot on its way to another replica, or to the disk.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Update<V: Value> {
    pub stamp: Carstamp,
    pub content: Content<V>,
    pub last: Decision,
}

#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub enum Content<V: Value> {
    Whole(V),
    /// The latest changes, in order. Of use to whoever holds a value that one of them starts from.
    Changes(Vec<LoggedChange<V>>),
}

impl<V: Value> Update<V> {
    /// Whether a replica whose value has this carstamp can apply it, or is past it already.
    pub fn serves(&self, stamp: Carstamp) -> bool {
        match &self.content {
            Content::Changes(changes) if stamp < self.stamp => {
                changes.iter().any(|logged| logged.from == stamp)
            }
            Content::Changes(_) | Content::Whole(_) => true,
        }
    }

    /// Roughly its size.
    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + match &self.content {
                Content::Whole(value) => value.heap_bytes(),
                Content::Changes(changes) => changes.iter().map(LoggedChange::bytes).sum(),
            }
    }

    /// Brings `value` up to date. Its carstamp is `stamp`, which must be one that this serves.
    pub fn advance(&self, stamp: Carstamp, value: &mut V) {
        match &self.content {
            Content::Whole(whole) => value.clone_from(whole),
            Content::Changes(changes) => {
                changes
                    .iter()
                    .filter(|logged| logged.from >= stamp)
                    .for_each(|logged| value.apply(&logged.change));
            }
        }
    }
}

impl<V: Value> From<Snapshot<V>> for Update<V> {
    fn from(Snapshot { stamp, value, last }: Snapshot<V>) -> Self {
        Self { stamp, content: Content::Whole(value), last }
    }
}
