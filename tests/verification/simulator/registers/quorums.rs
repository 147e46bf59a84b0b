//! The invariants on quorums, for one key. They fail when a fault becomes possible, long before a
//! client happens to run into it.
//!
//! Whatever a quorum has stored, promised or accepted is held by a voter in every later quorum. And
//! every quorum that could be unanimous on an All-aboard accept meets every completed write.

use foldhash::HashMap;

use super::held::{Held, Holders};
use crate::protocol::ids::{Ballot, Carstamp, ComputationId, Slot};
use crate::protocol::membership::view::Duty;
use crate::protocol::{ReplicaSet, View};

/// The most that some quorum has held. What is counted in carstamps or slots starts again with each
/// generation.
#[derive(Default)]
pub struct Quorums {
    pub generation: u64,
    pub completed: Carstamp,
    promised: (Slot, Option<Ballot>),
    accepted: (Slot, Option<Ballot>),
    /// The last committed slot when every member held an accept for the next, which may be answered.
    pub unanimous: Option<Slot>,
    all_aboard: HashMap<ComputationId, AllAboard>,
    sweeps: (u64, bool),
}

struct AllAboard {
    /// Whether it was sent on a base older than a completed write.
    stale: bool,
    /// All that have ever held it.
    holders: ReplicaSet,
}

impl Quorums {
    /// `changed` is what the last turn left of one of the `holders`, and `view` the newest there is.
    pub fn observe(
        &mut self,
        changed: &Held,
        holders: &Holders,
        view: &View,
    ) -> Result<(), String> {
        if changed.generation > self.generation {
            let (all_aboard, sweeps) = (std::mem::take(&mut self.all_aboard), self.sweeps);
            *self = Self { generation: changed.generation, all_aboard, sweeps, ..Self::default() };
        }
        let everyone = holders.voters(view);
        keep(&mut self.sweeps, everyone.clone(), view, |it| it.sweeps, "a verdict")?;
        let generation = self.generation;
        let voters = everyone.filter(move |it| it.generation == generation);
        self.note_all_aboard(changed, voters.clone(), view)?;
        self.check_all_aboard(voters.clone(), view)?;
        let (promise, accept) = (
            |it: &Held| (it.last.slot, it.promised),
            |it: &Held| (it.last.slot, it.classic_accept()),
        );
        keep(&mut self.completed, voters.clone(), view, |it| it.stamp, "a completed write")?;
        keep(&mut self.promised, voters.clone(), view, promise, "a promise")?;
        keep(&mut self.accepted, voters, view, accept, "an accept")
    }

    fn note_all_aboard<'a>(
        &mut self,
        changed: &Held,
        voters: impl Iterator<Item = &'a Held> + Clone,
        view: &View,
    ) -> Result<(), String> {
        let Some((id, base)) = changed.all_aboard_accept() else { return Ok(()) };
        // It is first seen at its issuer, in the turn that sends it.
        let is_new = !self.all_aboard.contains_key(&id);
        let stale = is_new && changed.generation == self.generation && base < self.completed;
        let accept = self
            .all_aboard
            .entry(id)
            .or_insert(AllAboard { stale, holders: ReplicaSet::default() });
        accept.holders.insert(changed.holder.id);
        // One removal can leave a quorum of half the seats, and no member need refresh first.
        let able = voters.clone().filter(|it| it.stamp <= base).count();
        if stale && changed.epoch == view.epoch && 2 * able >= view.seats.len() {
            return Err("a quorum could be unanimous on a stale All-aboard accept".into());
        }
        let holds = |it: &&Held| it.accepted == changed.accepted && is_firm(it, view);
        if voters.filter(holds).count() == view.seats.len() {
            self.unanimous = Some(changed.last.slot);
        }
        Ok(())
    }

    fn check_all_aboard<'a>(
        &self,
        voters: impl Iterator<Item = &'a Held> + Clone,
        view: &View,
    ) -> Result<(), String> {
        let refreshing = view.seats.iter().any(|seat| matches!(seat.duty, Duty::Refreshing(_)));
        for held in voters.clone() {
            // Any later slot or accept is one that has helped it.
            let progress = (held.last.slot, held.accepted.is_some());
            if self.unanimous.is_some_and(|slot| progress < (slot, true)) {
                return Err("a voter lacks an accept that every member held".into());
            }
            let Some(accept) = held.all_aboard_accept().and_then(|it| self.all_aboard.get(&it.0))
            else {
                continue;
            };
            let holders = voters.clone().filter(|it| it.accepted == held.accepted).count();
            if accept.stale && holders >= view.majority() {
                return Err("a quorum is unanimous on a stale All-aboard accept".into());
            }
            let refreshed = refreshing && view.seat_of(held.holder).unwrap().duty == Duty::Voter;
            if refreshed && accept.holders.len() < view.majority() {
                return Err(
                    "a refresh has kept an All-aboard accept that no quorum vouched for".into()
                );
            }
        }
        Ok(())
    }
}

/// Whether what it holds counts toward a quorum of this view.
fn is_firm(held: &Held, view: &View) -> bool {
    held.synced && held.epoch == view.epoch
}

/// Checks that no quorum lacks what is `known`, and raises that to what a quorum now holds.
fn keep<'a, T: Ord + Copy>(
    known: &mut T,
    voters: impl Iterator<Item = &'a Held> + Clone,
    view: &View,
    of: impl Fn(&Held) -> T + Copy,
    what: &str,
) -> Result<(), String> {
    if voters.clone().filter(|it| of(it) < *known).count() >= view.majority() {
        return Err(format!("a quorum lacks {what}"));
    }
    let firm = voters.filter(|it| is_firm(it, view)).map(of);
    let by_a_quorum = |held: &T| firm.clone().filter(|it| it >= held).count() >= view.majority();
    *known = firm.clone().filter(|held| held > known).filter(by_a_quorum).max().unwrap_or(*known);
    Ok(())
}
