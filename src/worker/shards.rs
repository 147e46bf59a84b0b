//! A worker's shards, and whose operation each ticket stands for.

use slab::Slab;

use super::clock::Clock;
use super::mail::{Origin, Submission};
use crate::command::Op;
use crate::protocol::{
    Client, Context, Failure, Members, Message, ReplicaId, Shard, ShardId, Ticket, Timing,
};
use crate::resp::Reply;
use crate::value::Value;

pub struct Shards {
    pub cx: Context<Op>,
    /// By id. Those of other workers stay empty.
    shards: Vec<Shard<Op>>,
    /// A bit for each shard that was submitted to and not yet started.
    unstarted: u64,
    /// A bit for each shard that may need ticks.
    busy: u64,
    origins: Slab<Origin>,
}

impl Shards {
    pub fn new(members: Members) -> Self {
        Self {
            cx: Context::new(members, Timing::DEFAULT),
            shards: ShardId::all().map(Shard::new).collect(),
            unstarted: 0,
            busy: 0,
            origins: Slab::new(),
        }
    }

    pub fn have_work(&self) -> bool {
        self.unstarted != 0 || !self.cx.answers.is_empty()
    }

    pub fn are_busy(&self) -> bool {
        self.busy != 0
    }

    pub fn submit(&mut self, submission: Submission, clock: &Clock) {
        let Submission { origin, shard, key, op, deadline } = submission;
        let ticket = Ticket(self.origins.insert(origin) as u64);
        let client = Client { ticket, deadline: clock.millis(deadline) };
        self.shards[usize::from(shard.0)].submit(key, op, client, &mut self.cx);
        self.unstarted |= 1 << shard.0;
    }

    pub fn receive(&mut self, from: ReplicaId, message: Message<Value>) {
        self.shards[usize::from(message.round().shard.0)].receive(from, message, &mut self.cx);
    }

    pub fn start(&mut self) {
        self.busy |= self.unstarted;
        for index in bits(std::mem::take(&mut self.unstarted)) {
            self.shards[index].start(&mut self.cx);
        }
    }

    pub fn tick(&mut self) {
        for index in bits(self.busy) {
            self.shards[index].tick(&mut self.cx);
            if !self.shards[index].is_busy() {
                self.busy &= !(1 << index);
            }
        }
    }

    pub fn answers(&mut self) -> impl Iterator<Item = (Origin, Result<Reply, Failure>)> {
        let answers = self.cx.answers.drain(..);
        answers.map(|(ticket, result)| (self.origins.remove(ticket.0 as usize), result))
    }
}

fn bits(mut set: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(lowest)
    })
}
