//! Strings and counters. Start from `whole`, which has `GET` and `SET`.
//!
//! Most of these are parsed once into an [`Op`](crate::redis::dispatch::Op), which is cheap to send
//! and to run again. What each such operation does to a value is in `dispatch::op`.

mod compare;
mod counters;
mod increx;
mod parts;
#[cfg(test)]
mod tests;
pub mod whole;

use crate::redis::dispatch::Family;

pub const FAMILY: Family = Family {
    group: "string",
    title: "Strings and counters",
    rows: &[whole::ROWS, parts::ROWS, counters::ROWS, increx::ROWS, compare::ROWS],
};
