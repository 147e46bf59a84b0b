//! What a replica holds for each key, and how it answers its peers about it.

pub mod acceptor;
mod change_log;
mod deadlines;
pub mod digests;
mod journal;
pub mod promises;
pub mod register;
pub mod registry;
pub mod store;
mod table;
