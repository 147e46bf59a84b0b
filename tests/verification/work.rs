//! Work on two keys in two shards, and whether what clients saw of it is strictly serializable.

use crate::protocol::bundle::home::Draft;
use crate::protocol::bundle::part::Base;
use crate::protocol::{Class, Command, Value};
use crate::verification::cell::{Cell, Op, Seen};
use crate::verification::replica::key;

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub enum Work {
    /// On the key of that index.
    Lone(usize, Op),
    /// An operation for each key.
    Bundle([Op; 2]),
    /// A bundle with a single piece.
    BundleOn(usize, Op),
}

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub struct Call {
    pub work: Work,
    /// A bit for each call that had been answered when it began.
    pub follows: u8,
    pub state: Progress,
}

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub enum Progress {
    /// With what it will have seen, if it is a bundle.
    Running([Seen; 2]),
    Answered([Seen; 2]),
    NoEffect,
}

impl Work {
    pub fn ops(self) -> impl Iterator<Item = (usize, Op)> {
        let ops = match self {
            Self::Lone(index, op) | Self::BundleOn(index, op) => [Some((index, op)), None],
            Self::Bundle([first, second]) => [Some((0, first)), Some((1, second))],
        };
        ops.into_iter().flatten()
    }

    /// What it would do to these copies of its keys, and what it would see.
    pub fn draft(self, bases: Vec<Base<Cell>>) -> (Draft<Cell>, [Seen; 2]) {
        let mut seen = [None; 2];
        let run = |base: Base<Cell>| {
            let (index, op) = self.ops().find(|it| key(it.0) == base.key).unwrap();
            seen[index] = base.value.number.filter(|_| op.class() != Class::Write);
            let change = op.change(base.value, 0);
            (base, change)
        };
        (bases.into_iter().map(run).collect(), seen)
    }

    fn run(self, cells: &mut [Cell; 2]) -> [Seen; 2] {
        let mut seen = [None; 2];
        for (index, op) in self.ops() {
            seen[index] = cells[index].number.filter(|_| op.class() != Class::Write);
            op.change(cells[index], 0).inspect(|change| cells[index].apply(change));
        }
        seen
    }
}

/// Tries every order. A call that is still running may or may not have taken effect.
pub fn is_serializable(calls: &[Option<Call>]) -> bool {
    search(calls, answered(calls), 0, [Cell::default(); 2])
}

/// A bit for each call.
pub fn answered(calls: &[Option<Call>]) -> u8 {
    let is_answered =
        |it: &Option<Call>| it.is_some_and(|it| matches!(it.state, Progress::Answered(_)));
    calls.iter().zip(0..).filter(|(call, _)| is_answered(call)).map(|(_, index)| 1 << index).sum()
}

fn search(calls: &[Option<Call>], answered: u8, done: u8, cells: [Cell; 2]) -> bool {
    let may_be_next = |(call, index): (&Option<Call>, u8)| {
        let Some(call) = call.filter(|it| done & 1 << index == 0 && it.follows & !done == 0) else {
            return false;
        };
        let mut cells = cells;
        let seen = call.work.run(&mut cells);
        let fits =
            matches!(call.state, Progress::Running(_)) || call.state == Progress::Answered(seen);
        fits && search(calls, answered, done | 1 << index, cells)
    };
    answered & !done == 0 || calls.iter().zip(0..).any(may_be_next)
}

#[test]
fn half_of_a_bundle_is_rejected() {
    let call = |work, follows, state| Some(Call { work, follows, state });
    let bundle = call(Work::Bundle([Op::Set(1); 2]), 0, Progress::Running([None; 2]));
    let first = call(Work::Lone(0, Op::Get), 0, Progress::Answered([Some(1), None]));
    let second = |follows| call(Work::Lone(1, Op::Get), follows, Progress::Answered([None; 2]));
    assert!(is_serializable(&[bundle, first, second(0)]));
    assert!(!is_serializable(&[bundle, first, second(0b10)]));
}
