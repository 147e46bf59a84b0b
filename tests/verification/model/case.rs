//! One key and a few operations, under every order of events.
//!
//! Any message in flight may be delivered next. One that never is stands for a loss or a crash, so
//! those need no action of their own. The council is left out: each view is simply there, for each
//! replica to enter when it will.

use stateright::{Checker, HasDiscoveries, Model, Property};

use super::state::{Budget, Interned, State, TIMING};
use crate::protocol::ids::Epoch;
use crate::protocol::replicas::Members;
use crate::protocol::rule::{REMOVED, Rule};
use crate::protocol::upkeep::copier::Purpose;
use crate::protocol::{Millis, ReplicaId, ReplicaSet};
use crate::verification::cell::Op;
use crate::verification::history::Call;
use crate::verification::replica::{Envelope, Replica, founded, founder, key};

const REPLICAS: usize = 3;
const SWEEPER: ReplicaId = ReplicaId(1);
const RESTARTER: ReplicaId = ReplicaId(2);
/// The epochs in which the restarted replica learns, and votes again.
const LEARNING: Epoch = Epoch(2);
const REJOINED: Epoch = Epoch(3);

const LINEARIZABLE: &str = "the history is linearizable";
const COMPLETE: &str = "every operation is answered, after all that the case is about";

#[derive(Clone, Copy, Debug)]
pub struct Case {
    /// Each with the replica that it goes to.
    ops: &'static [(u8, Op)],
    /// Whether each starts only once the one before is answered. If not, at any time.
    in_turn: bool,
    budget: Budget,
    removed: Option<Rule>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    Call(usize),
    Deliver(Interned<Envelope>),
    Duplicate(Interned<Envelope>),
    TimeOut(ReplicaId),
    Sweep,
    Restart,
    Enter(ReplicaId, Epoch),
}

impl Case {
    pub const fn of(ops: &'static [(u8, Op)]) -> Self {
        let budget = Budget { timeouts: 0, duplicates: 0, sweeps: 0, restarts: 0 };
        Self { ops, in_turn: false, budget, removed: None }
    }

    pub const fn in_turn(self) -> Self {
        Self { in_turn: true, ..self }
    }

    pub const fn timeouts(self, timeouts: u8) -> Self {
        Self { budget: Budget { timeouts, ..self.budget }, ..self }
    }

    pub const fn duplicates(self, duplicates: u8) -> Self {
        Self { budget: Budget { duplicates, ..self.budget }, ..self }
    }

    pub const fn with_a_sweep(self) -> Self {
        Self { budget: Budget { sweeps: 1, ..self.budget }, ..self }
    }

    pub const fn with_a_rejoin(self) -> Self {
        Self { budget: Budget { restarts: 1, ..self.budget }, ..self }
    }

    pub fn assert_safe(self) {
        let checker = self.search();
        println!("{:?}, {:?}: {} states", self.ops, self.budget, checker.unique_state_count());
        checker.assert_properties();
    }

    pub fn fails_without(self, rule: Rule) -> bool {
        Self { removed: Some(rule), ..self }.search().discovery(LINEARIZABLE).is_some()
    }

    fn search(self) -> impl Checker<Self> {
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        self.checker().threads(threads).finish_when(HasDiscoveries::AnyFailures).spawn_bfs().join()
    }

    fn may_call(&self, op: usize, state: &State) -> bool {
        let waits = self.in_turn && state.answered() < op;
        state.calls[op].is_none() && !waits && state.members(ReplicaId(self.ops[op].0)).we_vote()
    }

    fn is_complete(&self, state: &State) -> bool {
        let erased = state.shard(SWEEPER).sweeper().ledger().generation.0 > 0;
        let rejoined = state.members(RESTARTER).epoch == REJOINED;
        state.answered() == self.ops.len()
            && (erased || self.budget.sweeps == 0)
            && (rejoined || self.budget.restarts == 0)
    }
}

/// The newest epoch that exists.
fn newest(state: &State) -> Epoch {
    let (learns, copied) =
        (state.members(RESTARTER).epoch, !state.shard(RESTARTER).is_backfilling());
    if learns == LEARNING && copied { REJOINED } else { learns }
}

fn members_in(epoch: Epoch, me: ReplicaId) -> Members {
    let founders = founded(REPLICAS).members(founder(me));
    let backfilling: ReplicaSet = (epoch == LEARNING).then_some(RESTARTER).into_iter().collect();
    Members { epoch, voters: founders.all.without(backfilling), backfilling, ..founders }
}

impl Model for Case {
    type State = State;
    type Action = Action;

    fn init_states(&self) -> Vec<State> {
        let replicas = Replica::cluster(REPLICAS, TIMING).into_iter();
        vec![State {
            replicas: replicas.map(|it| Interned::new((it.shard, it.cx.members))).collect(),
            network: Vec::new(),
            calls: vec![None; self.ops.len()],
            linearizable: true,
            budget: self.budget,
        }]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Action>) {
        if state.answered() == self.ops.len() {
            return;
        }
        let Budget { timeouts, duplicates, sweeps, restarts } = state.budget;
        actions
            .extend((0..self.ops.len()).filter(|&op| self.may_call(op, state)).map(Action::Call));
        for envelope in state.network.iter().filter(|envelope| !state.is_early(&envelope.1)) {
            actions.push(Action::Deliver(envelope.clone()));
            actions.extend((duplicates > 0).then(|| Action::Duplicate(envelope.clone())));
        }
        for id in ReplicaId::all().take(REPLICAS) {
            actions
                .extend((timeouts > 0 && state.shard(id).is_busy()).then_some(Action::TimeOut(id)));
            let next = state.members(id).epoch.next();
            actions.extend((next <= newest(state)).then_some(Action::Enter(id, next)));
        }
        actions.extend((sweeps > 0).then_some(Action::Sweep));
        actions.extend((restarts > 0).then_some(Action::Restart));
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
                next.budget.duplicates -= 1;
                next.act(envelope.1.to, |replica| replica.receive(Envelope::clone(&envelope.1)));
            }
            Action::TimeOut(id) => {
                next.budget.timeouts -= 1;
                next.act(id, Replica::lose_patience);
                // A tick that ended no wait changed only counters that never run out here.
                return (next.network != state.network).then_some(next);
            }
            Action::Sweep => {
                next.budget.sweeps -= 1;
                next.act(SWEEPER, |replica| replica.shard.sweep_now(&mut replica.cx));
                return next.shard(SWEEPER).sweeper().is_pending().then_some(next);
            }
            Action::Restart => {
                next.budget.restarts -= 1;
                next.act(RESTARTER, |replica| {
                    *replica = Replica::cluster(REPLICAS, TIMING).remove(RESTARTER.index());
                    replica.cx.members = members_in(LEARNING, RESTARTER);
                    replica.shard.start_copy(Purpose::Backfill, 2, &mut replica.cx);
                });
            }
            Action::Enter(id, epoch) => next.act(id, |replica| {
                replica.cx.members = members_in(epoch, id);
                replica.shard.on_new_epoch(replica.cx.members.backfilling, &mut replica.cx);
            }),
        }
        Some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::always(LINEARIZABLE, |_, state: &State| state.linearizable),
            Property::sometimes(COMPLETE, Self::is_complete),
        ]
    }
}
