//! Founding, with restarts at any moment and hellos that arrive however late.

use stateright::{Checker, Model, Property};

use crate::protocol::membership::founding::{Founding, Standing};
use crate::protocol::{Identity, Incarnation, ReplicaId};
use crate::verification::replica::founded;

const REPLICAS: usize = 3;

struct Restarts(u8);

#[derive(Clone, Debug, PartialEq, Hash)]
struct State {
    replicas: Vec<Founding>,
    /// At most one hello is held up at a time; any other is heard as it is said.
    delayed: Option<(ReplicaId, Standing)>,
    restarts: u8,
    /// The roster under which two replicas last could talk, and so vote.
    voted: Option<Standing>,
    /// Whether a second roster got that far while a replica still lived under the first.
    forked: bool,
}

#[derive(Clone, Debug, PartialEq)]
enum Action {
    Hear { from: ReplicaId, to: ReplicaId },
    Delay(ReplicaId),
    HearDelayed(ReplicaId),
    Restart(ReplicaId),
}

fn start(id: ReplicaId, run: u8) -> Founding {
    let me = Identity { id, incarnation: Incarnation(run.into()) };
    Founding::new(me, vec![String::new(); REPLICAS], None)
}

fn ids() -> impl Iterator<Item = ReplicaId> {
    (1..=REPLICAS as u8).map(ReplicaId)
}

impl State {
    fn holders(&self, standing: &Standing) -> usize {
        self.replicas
            .iter()
            .filter(|replica| standing.view().is_some() && replica.standing() == standing)
            .count()
    }
}

impl Model for Restarts {
    type State = State;
    type Action = Action;

    fn init_states(&self) -> Vec<State> {
        let replicas = ids().map(|id| start(id, 0)).collect();
        vec![State { replicas, delayed: None, restarts: 0, voted: None, forked: false }]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Action>) {
        for id in ids() {
            actions.extend(ids().filter(|&to| to != id).map(|to| Action::Hear { from: id, to }));
            actions.extend([Action::Delay(id), Action::HearDelayed(id)]);
            actions.extend((state.restarts < self.0).then_some(Action::Restart(id)));
        }
    }

    fn next_state(&self, state: &State, action: Action) -> Option<State> {
        let mut next = state.clone();
        let standing = |id: ReplicaId| state.replicas[id.index()].standing();
        match action {
            Action::Hear { from, to } => next.replicas[to.index()].hear(from, standing(from)),
            Action::Delay(from) => next.delayed = Some((from, standing(from).clone())),
            Action::HearDelayed(to) => {
                let (from, standing) = state.delayed.as_ref().filter(|(from, _)| *from != to)?;
                next.replicas[to.index()].hear(*from, standing);
            }
            Action::Restart(id) => {
                next.restarts += 1;
                next.replicas[id.index()] = start(id, next.restarts);
            }
        }
        let voting = next.replicas.iter().map(Founding::standing).find(|it| next.holders(it) >= 2);
        if let Some(voting) = voting.cloned() {
            next.forked |=
                state.voted.as_ref().is_some_and(|old| *old != voting && next.holders(old) > 0);
            next.voted = Some(voting);
        }
        Some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::always("no second cluster", |_, state: &State| !state.forked),
            Property::sometimes("all are founded", |_, state: &State| {
                state.holders(state.replicas[0].standing()) == REPLICAS
            }),
            Property::sometimes("one awaits a seat", |_, state: &State| {
                state.replicas.iter().any(Founding::awaits_a_seat)
            }),
        ]
    }
}

#[test]
fn a_restarted_replica_never_founds_a_cluster_beside_one_that_has_voted() {
    let checker = Restarts(1).checker().spawn_bfs().join();
    println!("founding: {} states", checker.unique_state_count());
    checker.assert_properties();
}

/// Restarts the first three of `founders` one after the other, too fast for any to be seated.
fn after_a_hasty_rolling_restart(founders: usize) -> Founding {
    let peers = || ids().map(|id| id.to_string()).collect();
    let restart = |id| Founding::new(Identity { id, incarnation: Incarnation(1) }, peers(), None);
    let mut replicas: Vec<_> = ids().map(restart).collect();
    replicas[0].offer(&founded(founders));
    for (from, to) in (0..3).flat_map(|_| ids().flat_map(|from| ids().map(move |to| (from, to)))) {
        if from != to {
            let standing = replicas[from.index()].standing().clone();
            replicas[to.index()].hear(from, &standing);
        }
    }
    replicas.remove(1)
}

#[test]
fn replicas_that_are_all_empty_found_anew_unless_the_old_cluster_had_other_members() {
    assert!(after_a_hasty_rolling_restart(3).standing().view().is_some());
    assert!(after_a_hasty_rolling_restart(4).standing().view().is_none());
}
