//! Waiting for a rival that holds the key's open slot, for as long as it makes progress.

use crate::protocol::context::Context;
use crate::protocol::data::{Command, Value};
use crate::protocol::ids::Ballot;
use crate::protocol::state::register::Register;

#[derive(Clone, Debug, Hash)]
pub struct BackOff {
    holder: Ballot,
    accepted: Option<Ballot>,
    ticks: u32,
}

impl BackOff {
    /// `None` if nobody holds the slot.
    pub fn behind<V: Value>(register: &Register<V>) -> Option<Self> {
        let accepted = register.accepted().map(|accepted| accepted.ballot);
        Some(Self { holder: register.promised()?, accepted, ticks: 0 })
    }

    pub fn holder(&self) -> Ballot {
        self.holder
    }

    pub fn tick(&mut self) {
        self.ticks += 1;
    }

    /// Whether the holder has had the time to hear from the slowest member, and to tell us.
    pub fn has_outlasted_a_round<C: Command>(&self, cx: &Context<C>) -> bool {
        self.ticks >= 2 * cx.rivals_trip()
    }

    /// Whether the holder has made no progress for so long that we should take over.
    ///
    /// The first wait is short, in case the rival is dead. Later ones outlast its round, so that
    /// duels end. A rival that keeps losing is given longer too, since it is probably far away,
    /// unless it is so far that no such wait would do.
    pub fn has_stalled<C: Command>(
        &mut self,
        register: &Register<C::Value>,
        cx: &Context<C>,
    ) -> bool {
        if let Some(now) = Self::behind(register)
            && (now.holder, now.accepted) != (self.holder, self.accepted)
        {
            *self = now;
        }
        let takeovers = self.holder.round.saturating_sub(1);
        let starvation = u32::from(self.holder.losses / Ballot::STARVING);
        let doublings = takeovers.saturating_add(starvation);
        let exchange = if doublings > 0 { 2 * cx.rivals_trip() } else { 0 };
        let is_lost = cx.is_one_too_far() && cx.suspects.contains(self.holder.proposer);
        let doublings = if is_lost { doublings.min(1) } else { doublings };
        self.ticks >= cx.timing.doubled(cx.timing.back_off, doublings) + exchange
    }
}
