//! How a replica comes by its first view, and keeps up with later ones.
//!
//! An empty replica cannot tell a first start from a restart. So a cluster is founded on a
//! *roster*, the list of its members' incarnations, only once every member has reported that same
//! roster while still empty. The roster holds our own incarnation, so no such report can date from
//! before our start.

use serde::{Deserialize, Serialize};

use super::view::{ClusterId, Identity, Incarnation, View};
use crate::protocol::ids::ReplicaId;
use crate::protocol::replicas::ReplicaSet;

/// What a replica tells its peers when they meet.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Standing {
    /// Empty, and ready to found a cluster with these incarnations, as far as they are known.
    Gathering(Vec<Option<Incarnation>>),
    /// Empty, and has met a cluster with a member that is not among our peers. That member may keep
    /// the cluster alive however empty our peers are, so we will found no other.
    Outside,
    /// Has had a seat, and this is the newest view that it knows.
    Holds(View),
}

impl Standing {
    pub fn view(&self) -> Option<&View> {
        match self {
            Self::Holds(view) => Some(view),
            Self::Gathering(_) | Self::Outside => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Founding {
    me: Identity,
    /// The founders' addresses.
    peers: Vec<String>,
    standing: Standing,
    /// Peers that last reported our present roster, while gathering.
    agreeing: ReplicaSet,
    has_met_a_cluster: bool,
    was_seated_again: bool,
}

impl Founding {
    pub fn new(me: Identity, peers: Vec<String>, stored: Option<View>) -> Self {
        let mut roster = vec![None; peers.len()];
        roster[me.id.index()] = Some(me.incarnation);
        let standing = stored.map_or(Standing::Gathering(roster), Standing::Holds);
        let (agreeing, has_met_a_cluster, was_seated_again) = Default::default();
        let mut founding =
            Self { me, peers, standing, agreeing, has_met_a_cluster, was_seated_again };
        founding.found_if_agreed();
        founding
    }

    pub fn standing(&self) -> &Standing {
        &self.standing
    }

    /// Whether it is empty, and has met a cluster that has no seat for it yet.
    pub fn awaits_a_seat(&self) -> bool {
        self.has_met_a_cluster && self.standing.view().is_none()
    }

    /// Whether it may hold keys that the others have erased. It must then discard its data, and come
    /// back as a new incarnation.
    pub fn must_start_again(&self) -> bool {
        self.was_seated_again || self.standing.view().is_some_and(|view| view.has_vacated(self.me))
    }

    pub fn hear(&mut self, from: ReplicaId, theirs: &Standing) {
        self.agreeing = self.agreeing.without(ReplicaSet::only(from));
        match (&mut self.standing, theirs) {
            (_, Standing::Holds(view)) => self.offer(view),
            (Standing::Gathering(ours), Standing::Gathering(theirs))
                if ours.len() == theirs.len() && from.index() < ours.len() =>
            {
                if ours[from.index()] != theirs[from.index()] {
                    ours[from.index()] = theirs[from.index()];
                    self.agreeing = ReplicaSet::default();
                }
                if ours == theirs {
                    self.agreeing.insert(from);
                }
                self.found_if_agreed();
            }
            _ => {}
        }
    }

    /// Takes up a view that some replica has decided, if it is news.
    pub fn offer(&mut self, view: &View) {
        match self.standing.view() {
            Some(ours) if !view.supersedes(ours) => {}
            Some(ours) if view.seats_again(self.me, ours) => self.was_seated_again = true,
            None if view.seat_of(self.me).is_none() && !view.has_vacated(self.me) => {
                self.has_met_a_cluster = true;
                if view.seats.iter().any(|seat| !self.peers.contains(&seat.address)) {
                    self.standing = Standing::Outside;
                }
            }
            _ => self.impose(view.clone()),
        }
    }

    /// Becomes a new cluster alone, with a voter's data or with none. Gives false for a learner,
    /// which has only part of the data, and for a replica that has lost its seat.
    pub fn recover(&mut self, cluster: ClusterId) -> bool {
        let never_founded =
            || View::founded(self.peers.iter().map(|it| (self.me.incarnation, it.clone())));
        let old = self.standing.view().cloned().unwrap_or_else(never_founded);
        old.recovered(self.me, cluster).map(|view| self.impose(view)).is_some()
    }

    fn impose(&mut self, view: View) {
        (self.standing, self.agreeing) = (Standing::Holds(view), ReplicaSet::default());
    }

    fn found_if_agreed(&mut self) {
        if let Standing::Gathering(roster) = &self.standing
            && self.agreeing.len() + 1 == roster.len()
        {
            let members = roster.iter().flatten().copied().zip(self.peers.iter().cloned());
            self.impose(View::founded(members));
        }
    }
}
