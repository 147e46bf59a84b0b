//! One shard of the real protocol, with its context.

use crate::cell::{Cell, Op, Seen};
use crate::protocol::message::Snapshot;
use crate::protocol::{
    self, Client, Context, Failure, Key, Members, Millis, ReplicaId, Shard, ShardId, Ticket, Timing,
};

pub type Message = protocol::Message<Cell>;

#[derive(Clone, Debug, Hash)]
pub struct Envelope {
    pub from: ReplicaId,
    pub to: ReplicaId,
    pub message: Message,
}

pub fn key(index: usize) -> Key {
    Key::new(0, &[index as u8])
}

pub struct Replica {
    pub shard: Shard<Op>,
    pub cx: Context<Op>,
}

impl Replica {
    pub fn cluster(count: usize, timing: Timing) -> Vec<Self> {
        let replica = |id| Self {
            shard: Shard::new(ShardId(0)),
            cx: Context::new(Members::new(ReplicaId(id), count), timing),
        };
        (1..=count as u8).map(replica).collect()
    }

    /// The answer comes back under `ticket`.
    pub fn submit(&mut self, key: Key, op: Op, ticket: usize, deadline: Millis) {
        let client = Client { ticket: Ticket(ticket as u64), deadline };
        self.shard.submit(key, op, client, &mut self.cx);
    }

    pub fn start(&mut self) {
        self.shard.start(&mut self.cx);
    }

    pub fn receive(&mut self, envelope: Envelope) {
        self.shard.receive(envelope.from, envelope.message, &mut self.cx);
    }

    pub fn tick(&mut self) {
        self.shard.tick(&mut self.cx);
    }

    pub fn committed(&self, key: &Key) -> Snapshot<Cell> {
        self.shard.register(key).map(|register| register.committed().clone()).unwrap_or_default()
    }

    pub fn take_messages(&mut self) -> Vec<Envelope> {
        let from = self.cx.members.me;
        let mut envelopes = Vec::new();
        for (to, message) in self.cx.messages.drain(..) {
            envelopes.extend(to.iter().map(|to| Envelope { from, to, message: message.clone() }));
        }
        envelopes
    }

    pub fn take_answers(&mut self) -> Vec<(usize, Result<Seen, Failure>)> {
        self.cx.answers.drain(..).map(|(ticket, result)| (ticket.0 as usize, result)).collect()
    }
}
