//! What a role tells the job that polls it.

use super::announcement::Conclusion;
use crate::protocol::data::Command;

pub enum Next<C: Command> {
    /// Nothing more can happen until a message or a tick arrives.
    Wait,
    /// It moved, and should be polled again.
    Again,
    /// It committed a rival's RMW, which must be announced, and should then be polled again.
    Announce(Conclusion<C>),
    /// The batch needs Paxos: it would change the value that was read, or its blind write must
    /// yield.
    Modify,
    /// The read waits for a slot whose proposer has stalled, so it needs Paxos.
    TakeOver,
    /// The batch had no effect, and must be formed anew. It has lost this many slots to rivals.
    StartOver {
        losses: u8,
    },
    Done(Conclusion<C>),
}
