//! What each replica holds of one key, in the terms of the invariants.

use crate::protocol::facts::Decision;
use crate::protocol::ids::{Ballot, Carstamp, ComputationId, Epoch, Slot};
use crate::protocol::{Identity, Key, MAX_REPLICAS, Node, View};
use crate::verification::cell::Op;
use crate::verification::simulator::host::shard_of;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Held {
    pub holder: Identity,
    pub epoch: Epoch,
    /// Whether it would hold the same after a restart with its disk.
    pub synced: bool,
    pub generation: u64,
    pub stamp: Carstamp,
    pub last: Decision,
    pub promised: Option<Ballot>,
    /// With its base.
    pub accepted: Option<(Ballot, ComputationId, Carstamp)>,
    pub frozen: bool,
    pub copying: bool,
    /// How many sweeps it knows to be decided, and whether it has accepted a verdict on the next.
    pub sweeps: (u64, bool),
}

/// By replica. `None` for one that is down, and so may hold anything.
#[derive(Default)]
pub struct Holders(pub [Option<Held>; MAX_REPLICAS]);

impl Held {
    pub fn of(key: &Key, holder: Identity, node: &Node<Op>) -> Self {
        let shard = node.shard(shard_of(key));
        let (sweeper, register) = (shard.sweeper(), shard.store().get(key));
        let accepted = register.and_then(|register| register.accepted());
        Self {
            holder,
            epoch: node.cx.members.epoch,
            synced: node.is_synced(),
            generation: sweeper.ledger().generation.0,
            stamp: register.map(|it| it.stamp()).unwrap_or_default(),
            last: register.map(|it| it.committed().last).unwrap_or_default(),
            promised: register.and_then(|it| it.promised()),
            accepted: accepted.map(|it| (it.ballot, it.proposal.id, it.proposal.base)),
            frozen: sweeper.freezes(key),
            copying: shard.is_backfilling(),
            sweeps: (sweeper.sweeps(), sweeper.accepted_verdict().is_some()),
        }
    }

    pub fn position(&self) -> (Carstamp, Slot) {
        (self.stamp, self.last.slot)
    }

    pub fn classic_accept(&self) -> Option<Ballot> {
        self.accepted.map(|it| it.0).filter(|ballot| !ballot.is_all_aboard())
    }

    /// With its base.
    pub fn all_aboard_accept(&self) -> Option<(ComputationId, Carstamp)> {
        self.accepted.filter(|it| it.0.is_all_aboard()).map(|(_, id, base)| (id, base))
    }
}

impl Holders {
    pub fn members(&self, view: &View) -> impl Iterator<Item = &Held> + Clone {
        self.0.iter().flatten().filter(|held| view.seat_of(held.holder).is_some())
    }

    pub fn voters(&self, view: &View) -> impl Iterator<Item = &Held> + Clone {
        self.0
            .iter()
            .flatten()
            .filter(|it| view.seat_of(it.holder).is_some_and(|seat| seat.votes()))
    }
}
