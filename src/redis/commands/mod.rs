//! The Redis commands, by family.

mod admin;
mod common;
mod connection;
mod hashes;
mod keys;
mod lists;
mod locks;
mod once;
pub mod pubsub;
#[cfg(test)]
mod reference;
mod scripting;
mod sentinel;
mod server;
mod sets;
mod sorted_sets;
mod strings;
#[cfg(test)]
mod tests;
pub mod transactions;

use crate::redis::dispatch::Family;

/// In the order of `COMMAND` and of `docs/commands.md`.
pub const FAMILIES: &[Family] = &[
    strings::FAMILY,
    keys::FAMILY,
    hashes::FAMILY,
    lists::FAMILY,
    sets::FAMILY,
    sorted_sets::FAMILY,
    transactions::FAMILY,
    scripting::FAMILY,
    locks::FAMILY,
    once::FAMILY,
    pubsub::FAMILY,
    sentinel::FAMILY,
    connection::FAMILY,
    server::FAMILY,
    admin::FAMILY,
];
