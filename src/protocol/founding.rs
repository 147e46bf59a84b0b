//! Founding a cluster, and keeping a replica that lost its memory from voting.
//!
//! A replica cannot tell a first start from a restart, so each run of it has a random incarnation.
//! A cluster is a roster of incarnations, and only replicas founded on the same roster talk. A roster
//! is founded once every member has reported it while still empty; since it holds a replica's own
//! incarnation, no such report can predate that replica's start.

use serde::{Deserialize, Serialize};

use super::replicas::{Members, ReplicaId, ReplicaSet};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Incarnation(pub u128);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Stage {
    Gathering,
    Founded,
    /// The cluster was founded with an earlier run of this replica, whose promises are lost.
    Excluded,
}

/// What a replica tells its peers when they meet.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Standing {
    pub stage: Stage,
    /// The incarnation of each member, as far as it is known. Fixed once founded.
    pub roster: Vec<Option<Incarnation>>,
}

impl Standing {
    /// Whether the two may exchange protocol messages.
    pub fn admits(&self, other: &Self) -> bool {
        self.stage == Stage::Founded && self == other
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Founding {
    members: Members,
    standing: Standing,
    /// Peers that last reported our present roster, while gathering.
    agreeing: ReplicaSet,
}

impl Founding {
    pub fn new(members: Members, incarnation: Incarnation) -> Self {
        let mut roster = vec![None; members.all.len()];
        roster[members.me.index()] = Some(incarnation);
        let standing = Standing { stage: Stage::Gathering, roster };
        let mut founding = Self { members, standing, agreeing: ReplicaSet::default() };
        founding.found_if_agreed();
        founding
    }

    pub fn standing(&self) -> &Standing {
        &self.standing
    }

    pub fn hear(&mut self, from: ReplicaId, theirs: &Standing) {
        let ours = &mut self.standing;
        if ours.stage != Stage::Gathering || theirs.roster.len() != ours.roster.len() {
            return;
        }
        let me = self.members.me.index();
        self.agreeing = self.agreeing.without(ReplicaSet::only(from));
        match theirs.stage {
            Stage::Founded if theirs.roster[me] == ours.roster[me] => *ours = theirs.clone(),
            Stage::Founded => ours.stage = Stage::Excluded,
            Stage::Excluded => {}
            Stage::Gathering => {
                if ours.roster[from.index()] != theirs.roster[from.index()] {
                    ours.roster[from.index()] = theirs.roster[from.index()];
                    self.agreeing = ReplicaSet::default();
                }
                if ours.roster == theirs.roster {
                    self.agreeing.insert(from);
                }
                self.found_if_agreed();
            }
        }
    }

    fn found_if_agreed(&mut self) {
        if self.agreeing == self.members.peers() {
            self.standing.stage = Stage::Founded;
        }
    }
}
