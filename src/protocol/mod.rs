//! The replication protocol, as a deterministic state machine.

mod data;
mod event;
mod replicas;

pub use data::{Class, Command, Failure, Key, Outcome, UnixMillis, Value};
pub use event::Path;
pub use replicas::{MAX_REPLICAS, Members, ReplicaId, ReplicaSet};
