//! Which members are away, and whether one has been away for long enough to lose its seat.
//!
//! Every member sends its view at each chore. Like any message, that waits for the sender's disk,
//! so a member whose disk has stalled falls silent just as a dead one does.
//!
//! Linearizability does not rest on anything here, since any seat may be vacated (see `view`). A
//! wrong guess costs that member a fresh copy of the data, and the cluster one voter until the copy
//! is done.

use crate::protocol::ids::{MAX_REPLICAS, ReplicaId};
use crate::protocol::replicas::{Members, ReplicaSet};

/// A member is away once it has been silent for this many chores.
const AWAY_CHORES: u32 = 5;
/// When the need is urgent, a member loses its seat after this many chores of silence.
const SILENT_CHORES: u32 = 20;
/// Or once it has missed this many chores more than it has attended, and is missing again. One that
/// runs only now and then holds up sweeps as a dead one does, but is never silent for long.
const MISSED_CHORES: u32 = 20;
/// The two members' chores drift, so one of ours may pass with no word from a member that is well.
const JITTER_CHORES: u32 = 2;
/// Or after this many in which it was suspected: it may be heard, and yet hear nothing itself.
const SUSPECTED_CHORES: u32 = 100;
/// When the need is only due, after this many of either, which outlasts an ordinary restart.
const PATIENT_CHORES: u32 = 600;

/// How badly dead keys need to be reclaimed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Need {
    #[default]
    None,
    /// They take much memory, but it is not growing.
    Due,
    /// They are making the data grow, or memory is full.
    Urgent,
}

/// What decides whether to vacate a seat. It spans all of a replica's nodes, so the caller supplies
/// it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reclaiming {
    pub need: Need,
    /// The members that are known to be up to date in every shard.
    pub current: ReplicaSet,
    /// Those that are known to run a build that would not come back from a vacated seat by itself.
    pub outdated: ReplicaSet,
}

#[derive(Default)]
pub struct Absences {
    /// By member, for how many chores in a row it has been silent, or suspected.
    silent: [u32; MAX_REPLICAS],
    suspected: [u32; MAX_REPLICAS],
    /// By member, the chores that it has missed lately, less those that it has attended.
    missed: [u32; MAX_REPLICAS],
    /// For how many chores in a row we have been in touch with a majority.
    connected: u32,
}

impl Absences {
    pub fn hear(&mut self, from: ReplicaId) {
        self.silent[from.index()] = 0;
    }

    /// For a seat that has changed hands.
    pub fn forget(&mut self, seat: ReplicaId) {
        for counts in [&mut self.silent, &mut self.suspected, &mut self.missed] {
            counts[seat.index()] = 0;
        }
    }

    pub fn chore(&mut self, members: Members, suspects: ReplicaSet) {
        let count = |chores: u32, goes_on| if goes_on { chores.saturating_add(1) } else { 0 };
        for id in members.others().iter() {
            let (missed, attended) = (&mut self.missed[id.index()], self.silent[id.index()] == 0);
            *missed = if attended { missed.saturating_sub(1) } else { *missed + 1 };
            // So that an absence is forgiven within seconds, however long it was.
            *missed = (*missed).min(self.connected).min(2 * MISSED_CHORES);
            self.silent[id.index()] = count(self.silent[id.index()], true);
            self.suspected[id.index()] = count(self.suspected[id.index()], suspects.contains(id));
        }
        let present = members.held().without(self.away(members));
        self.connected = count(self.connected, members.is_majority(present));
    }

    pub fn away(&self, members: Members) -> ReplicaSet {
        members.others().iter().filter(|id| self.silent[id.index()] >= AWAY_CHORES).collect()
    }

    /// Those whose seats should be vacated.
    ///
    /// Their copies of the data will be discarded, so all the other voters must be current first.
    /// Otherwise a write that only an absentee and one other member hold would be left on a single
    /// disk.
    pub fn unwanted(&self, members: Members, reclaiming: Reclaiming) -> ReplicaSet {
        let (silent, suspected) = match reclaiming.need {
            Need::None => return ReplicaSet::default(),
            Need::Due => (PATIENT_CHORES, PATIENT_CHORES),
            Need::Urgent => (SILENT_CHORES, SUSPECTED_CHORES),
        };
        // Time in which we had no majority does not count, or a replica that was itself cut off
        // would unseat whoever it reached last.
        let stutters = |id: &ReplicaId| {
            self.missed[id.index()] >= MISSED_CHORES && self.silent[id.index()] > JITTER_CHORES
        };
        let is_absent = |id: &ReplicaId| {
            self.silent[id.index()].min(self.connected) >= silent
                || self.suspected[id.index()].min(self.connected) >= suspected
                || (reclaiming.need == Need::Urgent && stutters(id))
        };
        let absent: ReplicaSet = members.others().iter().filter(is_absent).collect();
        let rest = members.voters.without(absent);
        let can_spare = members.is_majority(rest) && rest.without(reclaiming.current).is_empty();
        if can_spare { absent.without(reclaiming.outdated) } else { ReplicaSet::default() }
    }
}
