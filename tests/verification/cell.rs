//! The data that these tests replicate: a number that may expire.

use serde::{Deserialize, Serialize};

use crate::protocol::{Class, Command, Occasion, Outcome, UnixMillis, Value};

/// Stands for a value under an intent.
pub const PROVISIONAL: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Cell {
    pub number: Option<u64>,
    pub deadline: Option<UnixMillis>,
}

#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
pub enum Change {
    Replace(Cell),
    /// Gives a wrong number if it is applied twice, or to the wrong base.
    Add(u64),
}

impl Value for Cell {
    type Change = Change;

    fn apply(&mut self, change: &Change) {
        match *change {
            Change::Replace(cell) => *self = cell,
            Change::Add(amount) => self.number = Some(self.number.unwrap_or(0) + amount),
        }
    }

    fn dead_after(&self) -> Option<UnixMillis> {
        if self.number.is_none() { Some(UnixMillis::MIN) } else { self.deadline }
    }

    fn exists(&self) -> bool {
        self.number.is_some()
    }

    /// A pretence, so that a copy takes a page for each key, and most values travel as changes.
    fn heap_bytes(&self) -> usize {
        1 << 20
    }

    /// So that a change log holds three additions, and no replacement.
    fn change_bytes(change: &Change) -> usize {
        if matches!(change, Change::Add(_)) { 1 << 16 } else { 1 << 20 }
    }

    fn is_provisional(&self) -> bool {
        self.number == Some(PROVISIONAL)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Get,
    Set(u64),
    SetFor { number: u64, millis: UnixMillis },
    Add(u64),
    Cas { expect: Option<u64>, new: u64 },
    Del,
}

/// The number that an operation found. A blind write finds none.
pub type Seen = Option<u64>;

impl Op {
    /// What it does to a cell that has not expired.
    pub fn change(self, cell: Cell, now: UnixMillis) -> Option<Change> {
        let replace = |number, deadline| Some(Change::Replace(Cell { number, deadline }));
        match self {
            Self::Get => None,
            Self::Set(number) => replace(Some(number), None),
            Self::SetFor { number, millis } => replace(Some(number), Some(now + millis)),
            Self::Add(amount) => Some(Change::Add(amount)),
            Self::Cas { expect, new } => replace(Some(new), None).filter(|_| cell.number == expect),
            Self::Del => replace(None, None).filter(|_| cell.number.is_some()),
        }
    }
}

impl Command for Op {
    type Value = Cell;
    type Output = Seen;

    fn class(&self) -> Class {
        match self {
            Self::Get => Class::Read,
            Self::Set(_) | Self::SetFor { .. } => Class::Write,
            Self::Add(_) | Self::Cas { .. } | Self::Del => Class::Rmw,
        }
    }

    /// One in eight of the simulator's, whose numbers are thousands.
    fn is_urgent(&self) -> bool {
        matches!(self, Self::Cas { new, .. } if new.is_multiple_of(8000))
    }

    fn execute<'a>(
        batch: impl Iterator<Item = &'a Self>,
        cell: &Cell,
        Occasion { now, .. }: Occasion,
    ) -> Outcome<Self> {
        let (mut cell, mut total) = (*cell, None);
        let mut edit = |cell: &mut Cell, change: Change| {
            cell.apply(&change);
            total = Some(match (total.take(), change) {
                (None, change) => change,
                (Some(Change::Add(before)), Change::Add(amount)) => Change::Add(before + amount),
                _ => Change::Replace(*cell),
            });
        };
        let mut outputs = Vec::new();
        for op in batch {
            if cell.deadline.is_some_and(|deadline| deadline < now) {
                edit(&mut cell, Change::Replace(Cell::default()));
            }
            outputs.push(cell.number.filter(|_| op.class() != Class::Write));
            if let Some(change) = op.change(cell, now) {
                edit(&mut cell, change);
            }
        }
        Outcome { change: total, outputs }
    }
}
