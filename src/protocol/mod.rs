//! The replication protocol, as a deterministic state machine with no sockets, threads or clock.
//!
//! Start from [`Node`] and [`Context`]. A node takes commands (`submit`, `start`), messages
//! (`receive`) and time (`tick`, `chore`), and gives back records to store (`seal`), and messages
//! and answers (`output`). Work on several keys goes through `fetch` and `propose`. It knows the data only through [`Command`] and [`Value`].
//!
//! `docs/internals/protocol.md` gives the ideas, and `ids` defines most of the terms. Each argument
//! for safety has one home:
//!
//! - `issuer::proposer`: why All-aboard may answer after one round.
//! - `state::promises`: why All-aboard loses no blind write.
//! - `bundle`: why several keys may change in one round.
//! - `membership::view`: why a change of members loses nothing.
//! - `upkeep::copier`: why a member that has copied may vote.
//! - `upkeep::sweeper`: why a dead key may be erased.
//!
//! In their schedules, numbers are replicas, of three unless it says otherwise, and {1, 2} is a
//! quorum. The tests that they name are in `tests/verification`.

pub mod bundle;
mod context;
mod data;
pub mod event;
pub mod facts;
mod gate;
pub mod ids;
mod issuer;
mod key;
pub mod level;
pub mod membership;
pub mod message;
mod node;
mod record;
pub mod replicas;
pub mod rule;
pub mod shard;
mod state;
pub mod synod;
pub mod time;
pub mod upkeep;

pub use context::{Context, Millis, Notice, Submitter, Ticket, Timing};
pub use data::{Class, Command, Failure, Occasion, Outcome, UnixMillis, Value, Version};
pub use event::Path;
pub use ids::{MAX_REPLICAS, ReplicaId, ShardId, ShardSet};
pub use key::Key;
pub use membership::view::{Amendment, Identity, Incarnation, View};
pub use message::Message;
pub use node::{Node, Setup};
pub use record::Record;
pub use replicas::ReplicaSet;
pub use state::census::Count;
pub use state::register::Register;
pub use state::store::Store;
