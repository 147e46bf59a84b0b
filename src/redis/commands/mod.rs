//! The Redis commands, by family.

pub mod admin;
pub mod common;
pub mod connection;
pub mod hashes;
pub mod keys;
pub mod lists;
pub mod locks;
pub mod once;
pub mod pubsub;
#[cfg(test)]
mod reference;
pub mod scripting;
pub mod sentinel;
pub mod server;
pub mod sets;
pub mod sorted_sets;
pub mod strings;
pub mod table;
#[cfg(test)]
mod tests;
pub mod transactions;
