//! The Redis commands.
//!
//! `table` declares them all. A request is resolved against it into a [`Call`], and planned: either
//! the [`Session`] answers it at once, or it becomes one [`Op`] for each key that it names. An `Op`
//! is a pure function of a value and the time, which the protocol runs as often as it needs to.

mod args;
mod call;
mod connection;
mod counters;
mod errors;
mod gather;
mod op;
mod session;
mod spec;
mod strings;
mod table;

pub use call::{Call, Plan};
pub use gather::Gather;
pub use op::Op;
pub use session::Session;
