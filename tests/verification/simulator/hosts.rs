//! All the machines, as an operator who sees everything would judge them.

use super::host::Host;
use crate::protocol::membership::view::Duty;
use crate::protocol::{
    Amendment, Command, Identity, Incarnation, Node, ReplicaId, ReplicaSet, View,
};
use crate::verification::replica::{founded, founder};

pub struct Hosts<C: Command> {
    /// One for every id, whether it has a seat or not.
    all: Vec<Host<C>>,
    incarnations: u128,
    /// The newest view that any replica has entered.
    pub view: View,
    /// The most seats in any view that a member may still be in.
    widest: usize,
    /// The changes that were asked for, and may yet come about.
    pub requested: Vec<Amendment>,
}

impl<C: Command> Hosts<C> {
    pub fn new(founders: usize, mut durable: impl FnMut() -> bool) -> Self {
        let all = ReplicaId::all().map(|id| Host::new(founder(id), durable())).collect();
        Self {
            all,
            incarnations: 0,
            view: founded(founders),
            widest: founders,
            requested: Vec::new(),
        }
    }

    pub fn get(&self, id: ReplicaId) -> &Host<C> {
        &self.all[id.index()]
    }

    pub fn get_mut(&mut self, id: ReplicaId) -> &mut Host<C> {
        &mut self.all[id.index()]
    }

    /// Those of the living seats.
    pub fn nodes(&self) -> impl Iterator<Item = &Node<C>> {
        self.living().iter().flat_map(|id| self.get(id).nodes())
    }

    /// Puts an empty machine in a host's place, and gives who it is.
    pub fn wipe(&mut self, id: ReplicaId) -> Identity {
        self.incarnations += 1;
        let me = Identity { id, incarnation: Incarnation(self.incarnations) };
        *self.get_mut(id) = Host::new(me, self.get(id).disk.is_some());
        me
    }

    pub fn observe(&mut self, id: ReplicaId, worker: usize) -> Result<(), String> {
        let seats = self.view.seats.len();
        if self.widest < seats || (self.widest > seats && self.is_known_to_all()) {
            self.widest = seats;
        }
        match self.all[id.index()].workers[worker].node.view() {
            Some(view) if view.epoch > self.view.epoch => self.view = view.clone(),
            Some(view) if view.epoch == self.view.epoch && *view != self.view => {
                return Err("one epoch has two views".into());
            }
            _ => return Ok(()),
        }
        self.requested.retain(|amendment| match amendment {
            Amendment::Remove(leaver) => self.view.seat_of(*leaver).is_some(),
            Amendment::Vacate(_) => false,
            _ => self.view.amended(amendment).is_ok(),
        });
        Ok(())
    }

    /// Notes the members that would lose their seats if this view were decided.
    pub fn foresee(&mut self, proposed: &View) {
        let holders = self.view.seats.iter().filter(|it| !it.is_vacant()).map(|seat| seat.holder);
        let doomed = holders.filter(|&holder| proposed.has_vacated(holder));
        self.requested.extend(doomed.map(Amendment::Vacate));
    }

    /// The seats whose machines are up, or will be.
    pub fn living(&self) -> ReplicaSet {
        let ids = self.view.seats.iter().map(|seat| seat.holder.id);
        ids.filter(|&id| !self.get(id).dead_for_good).collect()
    }

    /// The voters that have their memory, and that nobody has asked to unseat.
    pub fn dependable(&self) -> ReplicaSet {
        let keeps = |me| {
            [Amendment::Remove(me), Amendment::Vacate(me)]
                .iter()
                .all(|it| !self.requested.contains(it))
        };
        let votes = |me| self.view.seat_of(me).is_some_and(|seat| seat.votes());
        self.living()
            .iter()
            .filter(|&id| votes(self.get(id).me) && keeps(self.get(id).me))
            .collect()
    }

    /// Whether a majority is left without `lost`, whichever of the requests come about.
    pub fn can_spare(&self, lost: ReplicaSet) -> bool {
        let adding = self.requested.iter().any(|it| matches!(it, Amendment::Add { .. }));
        // A removal lowers the quorum only for those who know of it.
        let seats = self.widest.max(self.view.seats.len()) + usize::from(adding);
        self.dependable().without(lost).len() > seats / 2
    }

    /// Whether a machine has a seat, or is not needed. One that was removed may be the only one that
    /// knows, so it is left running until all the members do.
    pub fn may_stop(&self, id: ReplicaId) -> bool {
        self.view.seat(id).is_some() || self.is_known_to_all()
    }

    fn is_known_to_all(&self) -> bool {
        let knows = |node: &Node<C>| node.is_synced() && node.view() == Some(&self.view);
        self.living().iter().all(|id| self.get(id).is_up()) && self.nodes().all(knows)
    }

    /// Whether every living seat is in the newest view, votes, and has no command in flight.
    pub fn are_at_rest(&self) -> bool {
        let votes = |host: &Host<C>| {
            host.is_up() && self.view.seat_of(host.me).is_some_and(|it| it.duty == Duty::Voter)
        };
        let idle =
            |node: &Node<C>| node.shards().all(|it| it.in_flight().job_keys().next().is_none());
        self.living().iter().all(|id| votes(self.get(id)))
            && self.nodes().all(|node| node.view() == Some(&self.view) && idle(node))
    }
}
