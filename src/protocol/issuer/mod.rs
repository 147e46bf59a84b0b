//! The active roles, which carry this replica's own commands through their rounds. A replica is the
//! *issuer* of the commands that are submitted to it.
//!
//! Start from `in_flight` and `job`.

mod announcement;
mod back_off;
pub mod in_flight;
mod job;
pub mod key_context;
mod next;
mod proposer;
mod queue;
mod reader;
mod rmw;
mod round;
mod writer;
