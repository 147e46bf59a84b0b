//! The cluster's time, which follows the majority of the members' wall clocks.
//!
//! This module has no sockets and reads no clock. A [`Timekeeper`] is told what this machine's clocks
//! show, and the [`Reading`] in each answer to a heartbeat.
//! `docs/internals/time.md` gives the rules.

mod keeper;
mod span;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

pub use keeper::{JUMP, Source, TOLERANCE, Timekeeper};
pub use span::Span;

/// A reading of a clock, or the difference of two.
pub type Micros = i64;

pub const MILLISECOND: Micros = 1000;

/// What a replica says of the time, counted from the Unix epoch.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Reading {
    pub wall: Micros,
    /// `None` if it is not sure of the cluster's time, or is of a level that keeps none.
    pub cluster: Option<Micros>,
}
