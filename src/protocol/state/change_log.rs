//! The latest changes to a bulky value. A replica that is a little behind is sent these, and so is
//! the disk, so that what a change costs does not follow the size of the value.

use std::collections::VecDeque;

use crate::protocol::data::Value;
use crate::protocol::facts::LoggedChange;
use crate::protocol::ids::Carstamp;

const BULKY_BYTES: usize = 4096;
const MAX_CHANGES: usize = 256;
/// A change log is at most the size of its value divided by this.
const VALUE_SHARE: usize = 4;

pub fn is_bulky(value: &impl Value) -> bool {
    value.heap_bytes() >= BULKY_BYTES
}

/// Each change starts where the one before it ends, and the last ends at the register's value.
#[derive(Clone, Debug, Default)]
pub struct ChangeLog<V: Value> {
    changes: VecDeque<LoggedChange<V>>,
    bytes: usize,
}

impl<V: Value> ChangeLog<V> {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// `value` is where the change ends.
    pub fn extend(&mut self, logged: LoggedChange<V>, value: &V) {
        self.bytes += logged.bytes();
        self.changes.push_back(logged);
        while self.changes.len() > MAX_CHANGES || self.bytes > value.heap_bytes() / VALUE_SHARE {
            self.bytes -= self.changes.pop_front().expect("an empty log has no bytes").bytes();
        }
    }

    pub fn last_start(&self) -> Option<Carstamp> {
        self.changes.back().map(|logged| logged.from)
    }

    /// `None` if it does not reach back to that value.
    pub fn since(&self, stamp: Carstamp) -> Option<Vec<LoggedChange<V>>> {
        let first = self.changes.binary_search_by_key(&stamp, |logged| logged.from).ok()?;
        Some(self.changes.range(first..).cloned().collect())
    }
}
