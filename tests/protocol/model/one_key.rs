//! Three replicas, one key, and a few operations, under every order of events.
//!
//! Any message in flight may be delivered next. One that never is stands for a loss or a crash, so
//! those need no action of their own.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use stateright::{Checker, HasDiscoveries, Model, Property};

use crate::cell::Op;
use crate::history::{Call, is_linearizable};
use crate::protocol::message::{News, Question};
use crate::protocol::rule::{REMOVED, Rule};
use crate::protocol::{Context, Members, Message, Millis, ReplicaId, Shard, Timing};
use crate::replica::{Envelope, Replica, key};

const REPLICAS: usize = 3;
/// One tick ends any wait. Nothing is resent, since nothing is lost for good.
const TIMING: Timing = Timing { stragglers: 1, back_off: 1, resend: u32::MAX, doublings: 0 };
const LINEARIZABLE: &str = "the history is linearizable";
const ANSWERED: &str = "every operation is answered";

#[derive(Clone, Copy, Debug)]
pub struct Case {
    /// Each with the replica that it goes to. They start in any order, at any time.
    ops: &'static [(u8, Op)],
    /// How often a replica may lose patience with all of its peers.
    timeouts: u8,
    duplicates: u8,
    removed: Option<Rule>,
}

impl Case {
    pub const fn of(ops: &'static [(u8, Op)]) -> Self {
        Self { ops, timeouts: 0, duplicates: 0, removed: None }
    }

    pub const fn timeouts(self, timeouts: u8) -> Self {
        Self { timeouts, ..self }
    }

    pub const fn duplicates(self, duplicates: u8) -> Self {
        Self { duplicates, ..self }
    }

    pub fn assert_safe(self) {
        let checker = self.search();
        println!("{self:?}: {} states", checker.unique_state_count());
        checker.assert_properties();
    }

    pub fn fails_without(self, rule: Rule) -> bool {
        Self { removed: Some(rule), ..self }.search().discovery(LINEARIZABLE).is_some()
    }

    fn search(self) -> impl Checker<Self> {
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        self.checker().threads(threads).finish_when(HasDiscoveries::AnyFailures).spawn_bfs().join()
    }
}

/// Shared between states and hashed once, which is most of the search's speed.
#[derive(Clone, Debug)]
pub struct Interned<T>(u64, Arc<T>);

impl<T: Hash> Interned<T> {
    fn new(value: T) -> Self {
        Self(foldhash::quality::FixedState::default().hash_one(&value), Arc::new(value))
    }
}

impl<T> Hash for Interned<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl<T> PartialEq for Interned<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub struct State {
    shards: Vec<Interned<Shard<Op>>>,
    /// Sorted, so that the order of sending does not tell states apart.
    network: Vec<Interned<Envelope>>,
    /// By operation; `None` until it starts.
    calls: Vec<Option<Call>>,
    linearizable: bool,
    timeouts: u8,
    duplicates: u8,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    Call(usize),
    Deliver(Interned<Envelope>),
    Duplicate(Interned<Envelope>),
    TimeOut(ReplicaId),
}

impl State {
    fn answered(&self) -> usize {
        self.calls.iter().flatten().filter(|call| call.returned.is_some()).count()
    }

    fn act(&mut self, id: ReplicaId, action: impl FnOnce(&mut Replica)) {
        let mut replica = Replica {
            shard: Shard::clone(&self.shards[id.index()].1),
            cx: Context::new(Members::new(id, REPLICAS), TIMING),
        };
        action(&mut replica);
        for (ticket, result) in replica.take_answers() {
            let at = 2 * self.answered() as u64 + 1;
            self.calls[ticket].as_mut().unwrap().returned = Some((at, result));
            self.linearizable &=
                is_linearizable(&Vec::from_iter(self.calls.iter().flatten().copied()));
        }
        let mut network = std::mem::take(&mut self.network);
        network.extend(replica.take_messages().into_iter().map(Interned::new));
        self.shards[id.index()] = Interned::new(replica.shard);
        network.retain(|envelope| self.matters(&envelope.1));
        network.sort_by_key(|envelope| envelope.0);
        self.network = network;
    }

    /// False for a message that can never again have any effect.
    fn matters(&self, Envelope { from, to, message }: &Envelope) -> bool {
        let shard = |id: &ReplicaId| &self.shards[id.index()].1;
        let Message::Request { round, news, question, .. } = message else {
            return shard(to).awaits(message.round(), *from);
        };
        let register = shard(to).register(&key(0));
        let (stamp, last) = register.map(|it| (it.stamp(), it.last_slot())).unwrap_or_default();
        let informs = match news {
            None => false,
            Some(News::ThinCommit(decision)) => decision.slot > last,
            Some(News::Commit(proposal)) => proposal.slot > last,
            Some(News::Snapshot(snapshot)) => snapshot.stamp > stamp || snapshot.last.slot > last,
        };
        let binds = match question {
            Question::Propose { slot, ballot, .. } => *slot > last || ballot.is_starving(),
            Question::Accept(accepted) => accepted.proposal.slot > last,
            _ => false,
        };
        informs || binds || shard(from).awaits(*round, *to)
    }
}

impl Model for Case {
    type State = State;
    type Action = Action;

    fn init_states(&self) -> Vec<State> {
        let replicas = Replica::cluster(REPLICAS, TIMING).into_iter();
        vec![State {
            shards: replicas.map(|replica| Interned::new(replica.shard)).collect(),
            network: Vec::new(),
            calls: vec![None; self.ops.len()],
            linearizable: true,
            timeouts: self.timeouts,
            duplicates: self.duplicates,
        }]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Action>) {
        if state.answered() == self.ops.len() {
            return;
        }
        actions
            .extend((0..self.ops.len()).filter(|&op| state.calls[op].is_none()).map(Action::Call));
        actions.extend(state.network.iter().cloned().map(Action::Deliver));
        if state.duplicates > 0 {
            actions.extend(state.network.iter().cloned().map(Action::Duplicate));
        }
        if state.timeouts > 0 {
            let waiting = (1..).zip(&state.shards).filter(|(_, shard)| shard.1.is_busy());
            actions.extend(waiting.map(|(id, _)| Action::TimeOut(ReplicaId(id))));
        }
    }

    fn next_state(&self, state: &State, action: Action) -> Option<State> {
        REMOVED.set(self.removed);
        let mut next = state.clone();
        match action {
            Action::Call(client) => {
                let ((id, op), called) = (self.ops[client], 2 * state.answered() as u64);
                next.calls[client] = Some(Call { client, op, called, returned: None });
                next.act(ReplicaId(id), |replica| {
                    replica.submit(key(0), op, client, Millis::MAX);
                    replica.start();
                });
            }
            Action::Deliver(envelope) => {
                next.network.remove(state.network.iter().position(|it| *it == envelope)?);
                next.act(envelope.1.to, |replica| replica.receive(Envelope::clone(&envelope.1)));
            }
            Action::Duplicate(envelope) => {
                next.duplicates -= 1;
                next.act(envelope.1.to, |replica| replica.receive(Envelope::clone(&envelope.1)));
            }
            Action::TimeOut(id) => {
                next.timeouts -= 1;
                next.act(id, |replica| {
                    replica.cx.suspects = replica.cx.members.peers();
                    replica.tick();
                });
                // A tick that ended no wait changed only counters that never run out here.
                if next.network == state.network {
                    return None;
                }
            }
        }
        Some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::always(LINEARIZABLE, |_, state: &State| state.linearizable),
            Property::sometimes(ANSWERED, |case: &Self, state: &State| {
                state.answered() == case.ops.len()
            }),
        ]
    }
}
