//! A few bundles and commands on two keys, under every order of events.
//!
//! Each piece travels by itself, and any message in flight may be delivered next. One that never is
//! stands for a loss or a crash.

use stateright::{Checker, HasDiscoveries, Model, Property};

use super::state::{REPLICAS, State};
use crate::protocol::bundle::local::{Local, Report};
use crate::protocol::message::bundle::Header;
use crate::protocol::rule::{REMOVED, Rule};
use crate::protocol::shard::Shard;
use crate::protocol::{ReplicaId, ShardId};
use crate::verification::model::state::Interned;
use crate::verification::replica::Envelope;
use crate::verification::work::{Progress, Work};

const SAFE: &str = "the history is strictly serializable, and each bundle has one verdict";
const COMPLETE: &str = "every call is answered, after all that the case is about";

#[derive(Clone, Copy, Debug)]
pub struct Case {
    /// Each client makes its calls in turn, and each call goes to the replica beside it.
    clients: &'static [&'static [(u8, Work)]],
    timeouts: u8,
    /// The replicas that may tire of a hold, and how often in all.
    recoverers: &'static [u8],
    recoveries: u8,
    /// The pairs of replicas between which nothing arrives.
    cuts: &'static [[u8; 2]],
    forgets: bool,
    removed: Option<Rule>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    Call(usize),
    Deliver(Vec<Interned<Envelope>>),
    /// A replica loses patience with all of its peers, in one shard.
    TimeOut(ReplicaId, usize),
    Recover(ReplicaId, Header),
}

impl Case {
    pub const fn of(clients: &'static [&'static [(u8, Work)]]) -> Self {
        let (recoverers, cuts) = (&[], &[]);
        Self {
            clients,
            timeouts: 0,
            recoverers,
            recoveries: 0,
            cuts,
            forgets: false,
            removed: None,
        }
    }

    pub const fn timeouts(self, timeouts: u8) -> Self {
        Self { timeouts, ..self }
    }

    pub const fn recoveries(self, recoveries: u8, recoverers: &'static [u8]) -> Self {
        Self { recoveries, recoverers, ..self }
    }

    pub const fn cut(self, cuts: &'static [[u8; 2]]) -> Self {
        Self { cuts, ..self }
    }

    pub const fn until_forgotten(self) -> Self {
        Self { forgets: true, ..self }
    }

    pub fn assert_safe(self) {
        let checker = self.search();
        println!("{self:?}: {} states", checker.unique_state_count());
        checker.assert_properties();
    }

    pub fn fails_without(self, rule: Rule) -> bool {
        Self { removed: Some(rule), ..self }.search().discovery(SAFE).is_some()
    }

    fn search(self) -> impl Checker<Self> {
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        self.checker().threads(threads).finish_when(HasDiscoveries::AnyFailures).spawn_dfs().join()
    }

    /// Each with whether it is its client's first.
    fn calls(&self) -> impl Iterator<Item = (ReplicaId, Work, bool)> {
        let numbered = self.clients.iter().flat_map(|calls| calls.iter().enumerate());
        numbered.map(|(place, &(replica, work))| (ReplicaId(replica), work, place == 0))
    }

    fn is_complete(&self, state: &State) -> bool {
        state.recoveries == 0 && (0..state.calls.len()).all(|index| has_ended(state, index))
    }

    fn is_cut(&self, Envelope { from, to, .. }: &Envelope) -> bool {
        self.cuts.iter().any(|pair| pair.contains(&from.0) && pair.contains(&to.0))
    }
}

fn has_ended(state: &State, index: usize) -> bool {
    state.calls[index].is_some_and(|call| !matches!(call.state, Progress::Running(_)))
}

impl Model for Case {
    type State = State;
    type Action = Action;

    fn init_states(&self) -> Vec<State> {
        let shards = [0, 1].map(|id| Shard::new(ShardId(id), None));
        vec![State {
            replicas: vec![Interned::new(shards); REPLICAS],
            network: Vec::new(),
            calls: vec![None; self.calls().count()],
            verdicts: Vec::new(),
            is_safe: true,
            timeouts: self.timeouts,
            recoveries: self.recoveries,
            forgets: self.forgets,
        }]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Action>) {
        if self.is_complete(state) && !state.has_coordinators() {
            return;
        }
        for (index, (.., is_first)) in self.calls().enumerate() {
            if state.calls[index].is_none() && (is_first || has_ended(state, index - 1)) {
                actions.push(Action::Call(index));
            }
        }
        actions.extend(state.network.iter().map(|it| Action::Deliver(state.delivery(it))));
        for id in ReplicaId::all().take(REPLICAS) {
            for (index, shard) in state.shards(id).iter().enumerate() {
                let waits = !shard.coordinators().is_empty() || !shard.in_flight().is_empty();
                actions.extend((state.timeouts > 0 && waits).then_some(Action::TimeOut(id, index)));
                if state.recoveries > 0 && self.recoverers.contains(&id.0) {
                    let holds = &shard.store().holds;
                    let held = holds.entries().filter_map(|it| holds.header_if_held(it.0));
                    actions.extend(held.map(|header| Action::Recover(id, header)));
                }
            }
        }
    }

    fn next_state(&self, state: &State, action: Action) -> Option<State> {
        REMOVED.set(self.removed);
        let mut next = state.clone();
        let must_send = matches!(action, Action::TimeOut(..) | Action::Recover(..));
        match action {
            Action::Call(index) => {
                let (id, work, _) = self.calls().nth(index)?;
                next.call(id, index, work).then_some(())?;
            }
            Action::Deliver(envelopes) => {
                for envelope in &envelopes {
                    next.network.remove(next.network.iter().position(|it| it == envelope)?);
                }
                next.act(envelopes.first()?.1.to, |shards, cx| {
                    for Envelope { from, message, .. } in envelopes.iter().map(|it| &*it.1) {
                        shards[usize::from(message.shard().unwrap().0)].receive(
                            *from,
                            message.clone(),
                            cx,
                        );
                    }
                });
            }
            Action::TimeOut(id, index) => {
                next.timeouts -= 1;
                next.act(id, |shards, cx| {
                    cx.suspects = cx.members.peers();
                    // Holds are taken up only by `Recover`, and a verdict is spread for ever.
                    (cx.timing.verdict, cx.timing.stragglers) = (u32::MAX / 2, 0);
                    shards[index].tick(cx);
                });
            }
            Action::Recover(id, header) => {
                next.recoveries -= 1;
                let stalled = Local::Report(Report::Stalled(header));
                next.act(id, |shards, cx| shards[0].on_local(stalled, cx));
            }
        }
        next.network.retain(|envelope| !self.is_cut(&envelope.1));
        (!must_send || next.network != state.network).then_some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::always(SAFE, |_, state: &State| state.is_safe),
            Property::sometimes(COMPLETE, Self::is_complete),
        ]
    }
}
