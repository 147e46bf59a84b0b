//! What a replica holds for each key, and how it answers its peers about it.

pub mod acceptor;
pub mod census;
mod change_log;
mod deadlines;
pub mod digests;
pub mod holds;
mod journal;
mod marks;
pub mod promises;
pub mod register;
pub mod registry;
pub mod store;
mod table;
pub mod warmer;
