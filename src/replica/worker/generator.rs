//! A worker's part of `QUORATE LOAD`: it keeps operations in flight on the keys of its own shards.

use std::time::{Duration, Instant};

use crossbeam_channel::Sender;

use super::clock::Clock;
use crate::protocol::{Key, Node, ShardId, ShardSet, Submitter, Ticket};
use crate::redis::dispatch::{HaltFlag, Load, LoadKind, Operation};
use crate::transaction::spaces;

/// No client's operation has it.
pub const TICKET: Ticket = Ticket(u64::MAX);
const IN_FLIGHT: usize = 512;
const TIMEOUT: Duration = Duration::from_secs(5);

pub struct Generator {
    load: Load,
    shards: ShardSet,
    until: Instant,
    /// For a load that visits each key.
    next: u32,
    rng: fastrand::Rng,
    halt: HaltFlag,
    in_flight: usize,
    /// `None` once an operation has failed.
    answered: Option<u64>,
    report: Sender<u64>,
}

impl Generator {
    /// If anything fails, `report` is dropped unused.
    pub fn new(load: Load, shards: ShardSet, report: Sender<u64>) -> Self {
        let (until, rng, halt) =
            (Instant::now() + load.time, fastrand::Rng::new(), HaltFlag::default());
        Self { load, shards, until, next: 0, rng, halt, in_flight: 0, answered: Some(0), report }
    }

    pub fn is_idle(&self) -> bool {
        self.in_flight == 0
    }

    pub fn on_answer(&mut self, succeeded: bool) {
        self.in_flight -= 1;
        self.answered = self.answered.filter(|_| succeeded).map(|count| count + 1);
    }

    /// Tops up the operations in flight, and says whether the load is over.
    pub fn drive(&mut self, node: &mut Node<Operation>, clock: &Clock) -> bool {
        let submitter = Submitter { ticket: TICKET, deadline: clock.millis(clock.now + TIMEOUT) };
        while self.in_flight < IN_FLIGHT
            && let Some(number) = self.next_number(clock.now)
        {
            let key = Key::new(spaces::LOAD, &u64::from(number).to_le_bytes());
            let shard = ShardId::of(&key);
            if self.shards.contains(shard) {
                node.submit(
                    shard,
                    key,
                    Operation::Client(self.load.op.clone(), self.halt.clone()),
                    submitter,
                );
                self.in_flight += 1;
            }
        }
        let over = self.in_flight == 0;
        node.cx.classic_only = self.load.kind == LoadKind::Classic && !over;
        if let Some(count) = self.answered.filter(|_| over) {
            let _ = self.report.try_send(count);
        }
        over
    }

    fn next_number(&mut self, now: Instant) -> Option<u32> {
        self.answered?;
        if matches!(self.load.kind, LoadKind::Fill | LoadKind::Clear) {
            self.next += 1;
            self.load.keys.checked_sub(self.next)
        } else {
            (now < self.until).then(|| self.rng.u32(..self.load.keys))
        }
    }
}
