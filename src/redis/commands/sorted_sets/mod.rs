//! Sorted sets. Start from `members`.

mod algebra;
mod members;
mod pops;
mod ranges;
mod scores;

use crate::redis::dispatch::Family;

pub const FAMILY: Family = Family {
    group: "sorted-set",
    title: "Sorted sets",
    rows: &[members::ROWS, ranges::ROWS, pops::ROWS, algebra::ROWS],
};
