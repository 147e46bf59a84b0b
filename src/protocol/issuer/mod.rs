//! The active roles, which carry this replica's own commands through their rounds.
//!
//! Start from `tasks` and `job`.

mod announcement;
mod back_off;
mod job;
mod proposer;
mod queue;
mod reader;
mod rmw;
pub mod round;
mod step;
pub mod tasks;
mod writer;
