//! Which members are away, and whether one has been away for long enough to lose its seat.
//!
//! Every member sends its view at each chore, and like any message that waits for its disk. So one
//! whose disk has stalled falls silent just as a dead one does. A wrong guess is safe: it costs that
//! member a fresh copy of the data.

use crate::protocol::ids::{MAX_REPLICAS, ReplicaId};
use crate::protocol::replicas::{Members, ReplicaSet};

/// A member is away once it has been silent for this many chores.
const AWAY_CHORES: u32 = 5;
/// It may lose its seat after this many.
const SILENT_CHORES: u32 = 20;
/// Or after this many in which it was suspected, if it is heard but perhaps cannot hear.
const SUSPECTED_CHORES: u32 = 100;

#[derive(Default)]
pub struct Attendance {
    /// For how many chores in a row each has been so.
    silent: [u32; MAX_REPLICAS],
    suspected: [u32; MAX_REPLICAS],
    /// For how many we have been in touch with a majority.
    connected: u32,
}

impl Attendance {
    pub fn hear(&mut self, from: ReplicaId) {
        self.silent[from.index()] = 0;
    }

    /// For a seat that has changed hands.
    pub fn forget(&mut self, seat: ReplicaId) {
        (self.silent[seat.index()], self.suspected[seat.index()]) = (0, 0);
    }

    pub fn chore(&mut self, members: Members, suspects: ReplicaSet) {
        let count = |chores: u32, goes_on| if goes_on { chores.saturating_add(1) } else { 0 };
        for id in members.others().iter() {
            self.silent[id.index()] = count(self.silent[id.index()], true);
            self.suspected[id.index()] = count(self.suspected[id.index()], suspects.contains(id));
        }
        let present = members.held().without(self.away(members));
        self.connected = count(self.connected, members.is_majority(present));
    }

    pub fn away(&self, members: Members) -> ReplicaSet {
        members.others().iter().filter(|id| self.silent[id.index()] >= AWAY_CHORES).collect()
    }

    /// Those that may lose their seats. Time in which we had no majority does not count, or a replica
    /// that was itself cut off would unseat whoever it reached last.
    pub fn long_absent(&self, members: Members) -> ReplicaSet {
        let is_absent = |id: &ReplicaId| {
            self.silent[id.index()].min(self.connected) >= SILENT_CHORES
                || self.suspected[id.index()].min(self.connected) >= SUSPECTED_CHORES
        };
        let absent = members.others().iter().filter(is_absent).collect();
        let spared = members.is_majority(members.held().without(absent));
        if spared { absent } else { ReplicaSet::default() }
    }
}
