//! What clients saw of one key, and whether it is linearizable. porcupine-rs does the search.

use porcupine_rs::{Model, Operation};

use crate::protocol::{Class, Command, Failure, Value};
use crate::verification::cell::{Cell, Op, Seen};

pub const MAX_CLIENTS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Call {
    pub client: usize,
    pub op: Op,
    pub called: u64,
    /// `None` if it is still in flight, or its replica crashed.
    pub returned: Option<(u64, Result<Seen, Failure>)>,
}

impl Call {
    pub fn seen(&self) -> Option<Seen> {
        self.returned?.1.ok()
    }

    /// Whether it may or may not have changed the key.
    pub fn is_uncertain(&self) -> bool {
        self.op != Op::Get && matches!(self.returned, None | Some((_, Err(Failure::Uncertain))))
    }
}

/// `calls` must be in the order sent. Those answered `NOQUORUM` are left out, so the check fails if
/// one took effect. Each client's acknowledged calls must take effect in order, even if pipelined.
pub fn is_linearizable(calls: &[Call]) -> bool {
    let relevant = calls.iter().filter(|call| call.seen().is_some() || call.is_uncertain());
    let mut turns = Turns::default();
    let operation = |call: &Call| Operation::<Register> {
        client_id: None,
        call_time: call.called as i64,
        return_time: match call.returned {
            Some((at, Ok(_))) => at as i64,
            _ => i64::MAX,
        },
        op: (call.seen().map(|_| turns.next(call.client)), *call),
        metadata: None,
    };
    porcupine_rs::check_operations(&relevant.map(operation).collect::<Vec<_>>())
}

/// Numbers each client's acknowledged calls. A model that takes one only in its turn never searches
/// beyond a call that it has skipped, which for pipelined reads would take time exponential in them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Turns([u16; MAX_CLIENTS]);

impl Turns {
    pub fn next(&mut self, client: usize) -> u16 {
        self.0[client] += 1;
        self.0[client] - 1
    }
}

#[derive(Clone)]
struct Register;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct State {
    /// Clocks differ, so a cell with a deadline may vanish at any moment, but only once. A call
    /// whose output is unknown therefore leaves several cells possible.
    cells: Vec<Cell>,
    turns: Turns,
}

impl Model for Register {
    type State = State;
    type Op = (Option<u16>, Call);
    type Metadata = ();

    fn init() -> State {
        State { cells: vec![Cell::default()], turns: Turns::default() }
    }

    fn step(state: &State, &(turn, call): &Self::Op) -> (bool, State) {
        let expired = state.cells.iter().any(|cell| cell.deadline.is_some()).then(Cell::default);
        let blind = call.op.class() == Class::Write;
        let fits = |cell: &Cell| blind || call.seen().is_none_or(|seen| seen == cell.number);
        let mut cells: Vec<Cell> =
            state.cells.iter().copied().chain(expired).filter(fits).collect();
        for cell in &mut cells {
            call.op.change(*cell, 0).inspect(|change| cell.apply(change));
        }
        cells.sort_by_key(|cell| (cell.number, cell.deadline));
        cells.dedup();
        let mut turns = state.turns;
        let in_order = turn.is_none_or(|turn| turn == turns.next(call.client));
        (in_order && !cells.is_empty(), State { cells, turns })
    }
}

fn call(
    client: usize,
    op: Op,
    during: std::ops::Range<u64>,
    result: Result<Seen, Failure>,
) -> Call {
    Call { client, op, called: during.start, returned: Some((during.end, result)) }
}

#[test]
fn a_stale_read_is_rejected_and_a_concurrent_one_is_not() {
    let write = call(0, Op::Set(1), 0..10, Ok(None));
    assert!(is_linearizable(&[write, call(1, Op::Get, 9..12, Ok(None))]));
    assert!(!is_linearizable(&[write, call(1, Op::Get, 11..12, Ok(None))]));
}

#[test]
fn an_uncertain_write_may_appear_but_a_refused_one_may_not() {
    let read = call(1, Op::Get, 5..6, Ok(Some(1)));
    assert!(is_linearizable(&[call(0, Op::Set(1), 0..1, Err(Failure::Uncertain)), read]));
    assert!(!is_linearizable(&[call(0, Op::Set(1), 0..1, Err(Failure::NoQuorum)), read]));
}

#[test]
fn an_expired_value_may_not_come_back() {
    let write = call(0, Op::SetFor { number: 1, millis: 5 }, 0..1, Ok(None));
    let gone = call(1, Op::Get, 2..3, Ok(None));
    assert!(is_linearizable(&[write, gone]));
    assert!(!is_linearizable(&[write, gone, call(2, Op::Get, 4..5, Ok(Some(1)))]));
}

#[test]
fn pipelined_calls_may_not_swap() {
    let write = call(0, Op::Set(1), 0..5, Ok(None));
    assert!(is_linearizable(&[write, call(1, Op::Get, 1..6, Ok(None))]));
    assert!(!is_linearizable(&[write, call(0, Op::Get, 1..6, Ok(None))]));
}

#[test]
fn the_search_does_not_try_every_subset_of_a_pipeline() {
    let mut calls = vec![call(0, Op::Get, 0..9, Ok(None)); 60];
    calls.push(call(1, Op::Get, 0..9, Ok(Some(1))));
    assert!(!is_linearizable(&calls));
}
