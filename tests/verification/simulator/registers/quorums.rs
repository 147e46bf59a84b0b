//! The invariants on quorums, for one key. They fail when a fault becomes possible, long before a
//! client happens to run into it.
//!
//! Whatever a quorum has stored, promised or accepted is held by a voter in every later quorum. And
//! every quorum that could be unanimous on an All-aboard accept meets every completed write.

use foldhash::HashMap;

use super::held::{Held, Holders};
use crate::protocol::View;
use crate::protocol::ids::{Ballot, Carstamp, ComputationId, Slot};
use crate::protocol::membership::view::Duty;

/// Each field is the most that some quorum has held. All but `sweeps` start again with a generation.
#[derive(Default)]
pub struct Quorums {
    pub generation: u64,
    pub completed: Carstamp,
    promised: (Slot, Option<Ballot>),
    accepted: (Slot, Option<Ballot>),
    /// The last committed slot when every member held an accept for the next, which may be answered.
    pub unanimous: Option<Slot>,
    /// Whether each All-aboard accept was sent on a base older than a completed write.
    stale: HashMap<ComputationId, bool>,
    sweeps: (u64, bool),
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
            *self = Self { generation: changed.generation, sweeps: self.sweeps, ..Self::default() };
        }
        let everyone = holders.voters(view);
        keep(&mut self.sweeps, everyone.clone(), view, |it| it.sweeps, "a verdict")?;
        let generation = self.generation;
        let voters = everyone.filter(move |it| it.generation == generation);
        self.observe_all_aboard(changed, voters.clone(), view)?;
        let (promise, accept) = (
            |it: &Held| (it.last.slot, it.promised),
            |it: &Held| (it.last.slot, it.classic_accept()),
        );
        keep(&mut self.completed, voters.clone(), view, |it| it.stamp, "a completed write")?;
        keep(&mut self.promised, voters.clone(), view, promise, "a promise")?;
        keep(&mut self.accepted, voters, view, accept, "an accept")
    }

    fn observe_all_aboard<'a>(
        &mut self,
        changed: &Held,
        voters: impl Iterator<Item = &'a Held> + Clone,
        view: &View,
    ) -> Result<(), String> {
        if let Some((id, base)) =
            changed.all_aboard_accept().filter(|_| changed.generation == self.generation)
        {
            let (is_new, stale) = (!self.stale.contains_key(&id), base < self.completed);
            self.stale.entry(id).or_insert(stale && id.rmw.session.replica == changed.holder.id);
            // One removal can leave a quorum of half the seats, and no member need refresh first.
            let able = voters.clone().filter(|it| it.stamp <= base).count();
            if is_new
                && self.stale[&id]
                && changed.epoch == view.epoch
                && 2 * able >= view.seats.len()
            {
                return Err("a quorum could be unanimous on a stale All-aboard accept".into());
            }
            let holds =
                |it: &&Held| it.all_aboard_accept() == Some((id, base)) && is_firm(it, view);
            if voters.clone().filter(holds).count() == view.seats.len() {
                self.unanimous = Some(changed.last.slot);
            }
        }
        let lacks = |it: &Held, slot| {
            it.last.slot < slot || (it.last.slot == slot && it.accepted.is_none())
        };
        if self.unanimous.is_some_and(|slot| voters.clone().any(|it| lacks(it, slot))) {
            return Err("a voter lacks an accept that every member held".into());
        }
        let stale = voters.filter(|it| {
            it.all_aboard_accept().is_some_and(|(id, _)| self.stale.get(&id) == Some(&true))
        });
        let refreshing = view.seats.iter().any(|seat| matches!(seat.duty, Duty::Refreshing(_)));
        let refreshed =
            |it: &Held| view.seat_of(it.holder).is_some_and(|it| it.duty == Duty::Voter);
        if refreshing && stale.clone().any(refreshed) {
            return Err("a member that has refreshed holds a stale All-aboard accept".into());
        }
        let unanimous = |first: &Held| {
            stale.clone().filter(|it| it.accepted == first.accepted).count() >= view.majority()
        };
        if stale.clone().any(unanimous) {
            return Err("a quorum is unanimous on a stale All-aboard accept".into());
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
    let firm = voters.filter(|it| is_firm(it, view)).map(|it| of(it));
    let by_a_quorum = |held: &T| firm.clone().filter(|it| it >= held).count() >= view.majority();
    *known = firm.clone().filter(|held| held > known).filter(by_a_quorum).max().unwrap_or(*known);
    Ok(())
}
