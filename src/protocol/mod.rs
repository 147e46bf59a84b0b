//! The replication protocol, as a deterministic state machine with no sockets, threads or clock.
//!
//! Start from [`Shard`] and [`Context`]. A shard takes commands (`submit`, `start`), messages
//! (`receive`) and time (`tick`), and leaves messages and answers in the context. It knows the data
//! only through [`Command`] and [`Value`]. `docs/protocol.md` explains the whole.

mod acceptor;
mod announcement;
mod back_off;
mod context;
mod data;
pub mod event;
pub mod founding;
pub mod ids;
mod job;
pub mod message;
mod promises;
mod proposer;
mod queue;
mod reader;
mod register;
mod registry;
mod replicas;
mod rmw;
mod round;
pub mod rule;
mod shard;
mod step;
mod store;
mod writer;

pub use context::{Context, Millis, Ticket, Timing};
pub use data::{Class, Command, Failure, Key, Outcome, UnixMillis, Value};
pub use event::Path;
pub use ids::ShardId;
pub use message::Message;
pub use queue::Client;
pub use replicas::{MAX_REPLICAS, Members, ReplicaId, ReplicaSet};
pub use shard::Shard;
