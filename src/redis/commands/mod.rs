//! The Redis commands, by family.

mod admin;
mod common;
mod connection;
mod hashes;
mod keys;
mod lists;
mod locks;
mod once;
mod pubsub;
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
mod transactions;

use std::sync::LazyLock;

use crate::redis::dispatch::{Family, Table};

/// The machinery and the commands do not import this. They find it in their `FrontEnd`.
pub static TABLE: LazyLock<Table> = LazyLock::new(|| Table::new(FAMILIES));

/// In the order of `COMMAND` and of `docs/commands.md`.
const FAMILIES: &[Family] = &[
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
