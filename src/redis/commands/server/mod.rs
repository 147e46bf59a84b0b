//! Commands that describe this replica, which it answers by itself. Start from `info`.

mod config;
mod info;
mod introspection;
mod replica;
mod slowlog;
#[cfg(test)]
mod tests;

use crate::redis::dispatch::Family;

pub const FAMILY: Family = Family {
    group: "server",
    title: "Server",
    rows: &[info::ROWS, replica::ROWS, slowlog::ROWS, config::ROWS, introspection::ROWS],
};
