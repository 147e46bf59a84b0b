//! What a shard is told about the world, and what it asks the world to do.

use super::data::{Command, Failure, UnixMillis};
use super::event::{Path, Tally};
use super::message::Message;
use super::replicas::{Members, ReplicaSet};

/// A reading of a monotonic clock, in milliseconds from any fixed moment.
pub type Millis = u64;

/// Comes back with a command's answer. It means nothing to the protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ticket(pub u64);

/// Waits, in ticks. They affect speed only, never safety.
///
/// A replica that is descheduled misses ticks, so it does not blame its peers for the pause.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    /// How long All-aboard waits for the rest, once a majority has acked.
    pub stragglers: u32,
    /// How long a rival may hold a slot with no progress before we take it over.
    pub back_off: u32,
    /// How long before an unanswered question is asked again.
    pub resend: u32,
    /// How often the last two waits may double.
    pub doublings: u32,
}

impl Timing {
    /// For a tick of one millisecond.
    pub const DEFAULT: Self = Self { stragglers: 6, back_off: 6, resend: 50, doublings: 5 };

    pub fn doubled(self, ticks: u32, times: u32) -> u32 {
        ticks << times.min(self.doublings)
    }
}

/// One for all the shards of a thread. The caller sets the clocks and drains the two outboxes.
pub struct Context<C: Command> {
    pub members: Members,
    pub timing: Timing,
    pub now: Millis,
    pub wall: UnixMillis,
    /// Peers that seem slow or dead. The protocol adds to it; only the caller clears it.
    pub suspects: ReplicaSet,
    /// Peers with bytes still in transit, so that silence does not suggest a loss.
    pub congested: ReplicaSet,
    pub messages: Vec<(ReplicaSet, Message<C::Value>)>,
    pub answers: Vec<(Ticket, Result<C::Output, Failure>)>,
    pub tally: Tally,
}

impl<C: Command> Context<C> {
    pub fn new(members: Members, timing: Timing) -> Self {
        Self {
            members,
            timing,
            now: 0,
            wall: 0,
            suspects: ReplicaSet::default(),
            congested: ReplicaSet::default(),
            messages: Vec::new(),
            answers: Vec::new(),
            tally: Tally::default(),
        }
    }

    pub(super) fn send(&mut self, to: ReplicaSet, message: Message<C::Value>) {
        if !to.is_empty() {
            self.messages.push((to, message));
        }
    }

    pub(super) fn answer(&mut self, ticket: Ticket, output: C::Output, path: Path) {
        self.tally.took(path);
        self.answers.push((ticket, Ok(output)));
    }

    pub(super) fn fail(&mut self, ticket: Ticket, failure: Failure) {
        self.answers.push((ticket, Err(failure)));
    }
}
