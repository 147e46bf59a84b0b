//! A shard's background work: copying it from its peers, repairing them, and reclaiming dead keys.

pub mod backlog;
pub mod comparer;
pub mod copier;
pub mod ground;
pub mod patrol;
pub mod sweeper;
