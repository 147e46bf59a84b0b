//! Commands about the client's connection, which the replica answers by itself. Start from `basics`.

mod basics;
mod client;
#[cfg(test)]
mod tests;

use crate::redis::dispatch::Family;

pub const FAMILY: Family =
    Family { group: "connection", title: "Connection", rows: &[basics::ROWS, client::ROWS] };
