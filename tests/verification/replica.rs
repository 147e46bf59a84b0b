//! One shard of the real protocol, with its context.

use crate::protocol::bundle::ids::{Claim, Claimant, Home};
use crate::protocol::facts::Snapshot;
use crate::protocol::shard::Shard;
use crate::protocol::{
    self, Command, Context, Failure, Identity, Incarnation, Key, Millis, ReplicaId, ReplicaSet,
    ShardId, Submitter, Ticket, Timing, Value, View,
};
use crate::verification::cell::{Cell, Op, Seen};

pub type Message<V = Cell> = protocol::Message<V>;

#[derive(Clone, Debug, Hash)]
pub struct Envelope<V: Value = Cell> {
    pub from: ReplicaId,
    pub to: ReplicaId,
    pub message: Message<V>,
}

pub fn key(index: usize) -> Key {
    Key::new(0, &[index as u8])
}

/// The view of `count` founders, each with incarnation 0.
pub fn founded(count: usize) -> View {
    View::founded((1..=count).map(|id| (Incarnation(0), id.to_string())))
}

pub fn founder(id: ReplicaId) -> Identity {
    Identity { id, incarnation: Incarnation(0) }
}

/// One for each addressee.
pub fn envelopes<V: Value>(
    from: ReplicaId,
    messages: &mut Vec<(ReplicaSet, Message<V>)>,
) -> Vec<Envelope<V>> {
    let mut envelopes = Vec::new();
    for (to, message) in messages.drain(..) {
        envelopes.extend(to.iter().map(|to| Envelope { from, to, message: message.clone() }));
    }
    envelopes
}

pub fn committed<C: Command>(shard: &Shard<C>, key: &Key) -> Snapshot<C::Value> {
    shard.store().get(key).map(|register| register.committed().clone()).unwrap_or_default()
}

pub struct Replica {
    pub shard: Shard<Op>,
    pub cx: Context<Op>,
}

impl Replica {
    pub fn empty(me: Identity, view: &View, timing: Timing) -> Self {
        Self { shard: Shard::new(ShardId::FIRST, None), cx: Context::new(view.members(me), timing) }
    }

    pub fn cluster(count: usize, timing: Timing) -> Vec<Self> {
        let view = founded(count);
        view.seats.iter().map(|seat| Self::empty(seat.holder, &view, timing)).collect()
    }

    /// The answer comes back under `ticket`.
    pub fn submit(&mut self, key: Key, op: Op, ticket: usize, deadline: Millis) {
        let client = Submitter { ticket: Ticket(ticket as u64), deadline };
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

    /// A tick in which every peer is suspected.
    pub fn lose_patience(&mut self) {
        self.cx.suspects = self.cx.members.peers();
        self.tick();
    }

    pub fn claim(&mut self) -> Claim {
        self.cx
            .claim(Claimant::Bundles(Home { replica: self.cx.members.me, shard: ShardId::FIRST }))
    }

    /// Lets the shard hear what it has said to itself.
    pub fn exchange(&mut self) {
        self.cx.release_own_answers();
        while !self.cx.local.is_empty() {
            let (_, local) = self.cx.local.remove(0);
            self.shard.on_local(local, &mut self.cx);
            self.cx.release_own_answers();
        }
    }

    pub fn take_messages(&mut self) -> Vec<Envelope> {
        envelopes(self.cx.members.me, &mut self.cx.out.messages)
    }

    pub fn take_answers(&mut self) -> Vec<(usize, Result<Seen, Failure>)> {
        let answers = self.cx.out.answers.drain(..).chain(self.cx.synced_answers.drain(..));
        answers.map(|(client, result)| (client.ticket.0 as usize, result.map(|it| it.0))).collect()
    }
}
