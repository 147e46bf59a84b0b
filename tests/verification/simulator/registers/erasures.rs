//! The invariants on erasing one key: it goes everywhere at once, with nothing pending, and stays gone.

use foldhash::HashMap;

use super::held::{Held, Holders};
use super::quorums::Quorums;
use crate::protocol::View;
use crate::protocol::ids::{Carstamp, ComputationId, Slot};

#[derive(Default)]
pub struct Erasures {
    /// The generation that began with the last one, and how far the key had got.
    last: Option<(u64, (Carstamp, Slot))>,
    /// In which generation each RMW was first seen committed.
    winners: HashMap<ComputationId, u64>,
    /// For each number of decided sweeps, the generation that they led to.
    verdicts: HashMap<u64, u64>,
}

impl Erasures {
    /// For a turn that changed what one replica holds. `quorums` must not have seen it yet.
    pub fn observe(
        &mut self,
        (before, after): (Option<Held>, Held),
        quorums: &Quorums,
        holders: &Holders,
        view: &View,
    ) -> Result<(), String> {
        if *self.verdicts.entry(after.sweeps.0).or_insert(after.generation) != after.generation {
            return Err("one sweep has two verdicts".into());
        }
        // The votes that it has been sent wait outside its store, and would outlive the erasure.
        if before.is_some_and(|it| it.copying && !it.frozen) && after.copying && after.frozen {
            return Err("a member has consented to an erasure in the middle of a copy".into());
        }
        let has_more = |it: &Held| {
            (it.position(), it.accepted.is_some()) > (after.position(), after.accepted.is_some())
        };
        if let Some(before) = before.filter(has_more)
            && after.generation > quorums.generation
        {
            if quorums.unanimous.is_some_and(|slot| slot >= before.last.slot) {
                return Err("an accept that every member held was erased".into());
            }
            self.last = Some((after.generation, before.position()));
        }
        let born = *self.winners.entry(after.last.id).or_insert(after.generation);
        let Some((generation, position)) = self.last else { return Ok(()) };
        if after.last.id != ComputationId::default()
            && born < generation
            && after.generation >= generation
        {
            return Err("an erased key came back".into());
        }
        let will_keep = |it: &Held| {
            let will_erase = it.frozen && it.position() == position;
            it.generation < generation && it.position() != Default::default() && !will_erase
        };
        match holders.members(view).any(will_keep) {
            true => Err("a key was erased that some member will keep".into()),
            false => Ok(()),
        }
    }
}
