//! The active roles, which carry this replica's own commands through their rounds.
//!
//! Start from `in_flight` and `job`.

mod announcement;
mod back_off;
pub mod in_flight;
mod job;
mod next;
mod proposer;
mod queue;
mod reader;
mod rmw;
pub mod round;
mod writer;
