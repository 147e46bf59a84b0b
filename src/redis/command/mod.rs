//! The Redis commands.
//!
//! `table` declares them all. A request is resolved against it into a [`Call`], and [`dispatch`]
//! makes a [`Plan`] of that. A `local` command is answered at once, from the [`Session`]. A command on
//! one key becomes an [`Op`]: a pure function of a value and the time, which the protocol runs as
//! often as it needs to. Any other becomes a task, most often a transaction.

mod args;
mod blocking;
mod call;
mod collections;
mod data;
mod dispatch;
mod dump;
mod errand;
mod errors;
mod gather;
mod keyspace;
mod load;
mod local;
mod locks;
mod multi;
mod once;
mod op;
mod operation;
mod plan;
mod pubsub;
mod receipts;
#[cfg(test)]
mod reference;
mod scan;
mod scope;
mod scripting;
mod session;
mod spec;
mod table;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod usage;

use std::time::{Duration, SystemTime, UNIX_EPOCH};

pub use call::Call;
pub use dispatch::dispatch;
pub use errand::AdminRequest;
pub use errors::{NO_PASSWORD, REPLY_TOO_LARGE};
pub use load::{Load, LoadKind};
pub use op::Op;
pub use operation::{HaltFlag, Operation};
pub use plan::{Done, Plan, retry};
pub use session::Session;

/// By this machine's clock, which may be wrong. No deadline may be made or judged by it.
fn unix_time() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}
