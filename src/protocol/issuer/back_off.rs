//! Waiting for a rival that holds the key's open slot, for as long as it makes progress.

use crate::protocol::context::Timing;
use crate::protocol::data::Value;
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

    /// Each takeover doubles the wait, so a duel ends once the wait exceeds a round trip. A rival
    /// that keeps losing is given longer too, since it is probably far away.
    pub fn has_stalled<V: Value>(&mut self, register: &Register<V>, timing: Timing) -> bool {
        if let Some(now) = Self::behind(register)
            && (now.holder, now.accepted) != (self.holder, self.accepted)
        {
            *self = now;
        }
        let takeovers = self.holder.round.saturating_sub(1);
        let hunger = u32::from(self.holder.losses / Ballot::STARVING);
        self.ticks >= timing.doubled(timing.back_off, takeovers.saturating_add(hunger))
    }
}
