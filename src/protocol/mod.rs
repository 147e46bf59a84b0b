//! The replication protocol, as a deterministic state machine with no sockets, threads or clock.
//!
//! Start from [`Node`] and [`Context`]. A node takes commands (`submit`, `start`), messages
//! (`receive`) and time (`tick`, `chore`), and gives back records to store (`seal`), and messages and
//! answers (`output`). It knows the data only through [`Command`] and [`Value`]. `docs/protocol.md`
//! explains the whole.

mod acceptor;
mod announcement;
mod back_off;
mod context;
mod data;
pub mod event;
mod gate;
pub mod ids;
mod job;
pub mod membership;
pub mod message;
mod node;
mod promises;
mod proposer;
mod queue;
mod reader;
mod record;
mod register;
mod registry;
pub mod replicas;
mod rmw;
mod round;
pub mod rule;
pub mod shard;
mod step;
mod store;
mod synod;
mod tasks;
pub mod upkeep;
mod writer;

pub use context::{Context, Millis, Notice, Ticket, Timing};
pub use data::{Class, Command, Failure, Key, Outcome, UnixMillis, Value};
pub use event::Path;
pub use ids::{ShardId, ShardSet};
pub use membership::view::{Amendment, Identity, Incarnation, View};
pub use message::Message;
pub use node::{Node, Setup};
pub use queue::Client;
pub use record::Record;
pub use replicas::{MAX_REPLICAS, ReplicaId, ReplicaSet};
