//! The latest changes to a bulky value. A replica that is a little behind is sent these, and so is
//! the disk, so that what a change costs does not follow the size of the value.

use std::collections::VecDeque;

use crate::protocol::data::Value;
use crate::protocol::facts::Hop;
use crate::protocol::ids::Carstamp;

const BULKY_BYTES: usize = 4096;
const MAX_HOPS: usize = 256;
/// A trail is at most the size of its value divided by this.
const VALUE_SHARE: usize = 4;

pub fn is_bulky(value: &impl Value) -> bool {
    value.heap_bytes() >= BULKY_BYTES
}

/// Each hop starts where the one before it ends, and the last ends at the register's value.
#[derive(Clone, Debug, Default)]
pub struct Trail<V: Value> {
    hops: VecDeque<Hop<V>>,
    bytes: usize,
}

impl<V: Value> Trail<V> {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// `value` is where the hop ends.
    pub fn extend(&mut self, hop: Hop<V>, value: &V) {
        self.bytes += hop.bytes();
        self.hops.push_back(hop);
        while self.hops.len() > MAX_HOPS || self.bytes > value.heap_bytes() / VALUE_SHARE {
            self.bytes -= self.hops.pop_front().expect("no hops have no bytes").bytes();
        }
    }

    pub fn last_start(&self) -> Option<Carstamp> {
        self.hops.back().map(|hop| hop.from)
    }

    /// `None` if it does not reach back to that value.
    pub fn since(&self, stamp: Carstamp) -> Option<Vec<Hop<V>>> {
        let first = self.hops.binary_search_by_key(&stamp, |hop| hop.from).ok()?;
        Some(self.hops.range(first..).cloned().collect())
    }
}
