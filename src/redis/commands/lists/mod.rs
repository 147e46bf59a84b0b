//! Lists. Start from `items`. The commands that may wait for an item are in `pops` and `moves`.

mod items;
mod moves;
mod pops;

use crate::redis::dispatch::Family;

pub const FAMILY: Family =
    Family { group: "list", title: "Lists", rows: &[items::ROWS, pops::ROWS, moves::ROWS] };
