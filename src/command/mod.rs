//! The Redis commands.
//!
//! `table` declares them all. A request is resolved against it into a [`Call`], and planned. A
//! `local` command is answered at once, from the [`Session`]. A `data` command becomes one [`Op`]
//! for each key that it names: a pure function of a value and the time, which the protocol runs as
//! often as it needs to.

mod args;
mod call;
mod data;
mod errand;
mod errors;
mod gather;
mod local;
mod op;
mod session;
mod spec;
mod table;
#[cfg(test)]
mod testing;
mod usage;

use std::time::{Duration, SystemTime, UNIX_EPOCH};

pub use call::{Call, Plan};
pub use errand::Errand;
pub use gather::Gather;
pub use op::Op;
pub use session::Session;

fn unix_time() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}
