//! A shard's background work: copying it from its peers, repairing them, and reclaiming dead keys.

pub mod backlog;
pub mod comparer;
pub mod copier;
pub mod patrol;
pub mod shard_context;
pub mod source;
pub mod survey;
pub mod sweeper;
