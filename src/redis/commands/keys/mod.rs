//! Commands on keys of any type. Start from `existence`, which has `DEL` and `EXISTS`.
//!
//! `scan` and `keyspace` are about all the keys of a database, and go through the shards in turn.

pub mod existence;
mod expiry;
mod keyspace;
mod renames;
mod scan;

use crate::redis::dispatch::Family;

pub const FAMILY: Family = Family {
    group: "generic",
    title: "Keys and expiry",
    rows: &[existence::ROWS, expiry::ROWS, renames::ROWS, scan::ROWS, keyspace::ROWS],
};
