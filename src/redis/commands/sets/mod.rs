//! Sets. Start from `members`.

mod algebra;
mod members;

use crate::redis::dispatch::Family;

pub const FAMILY: Family =
    Family { group: "set", title: "Sets", rows: &[members::ROWS, algebra::ROWS] };
