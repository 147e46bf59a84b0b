//! Runs a body atomically on any keys, as a layer on the linearizable registers.
//!
//! Start from [`Transaction`]. `docs/internals/transactions.md` gives the argument.

mod attempt;
mod coordinator;
mod each_key;
mod janitor;
pub mod listing;
mod rivals;
pub mod spaces;
mod step;
pub mod task;
mod workspace;

pub use coordinator::{Access, Transaction};
pub use each_key::on_each_key;
pub use janitor::Janitor;
pub use step::{Output, Step};
pub use workspace::{Body, Interruption, Publication, Workspace};
#[cfg(test)]
pub use workspace::{Prefetched, Run, ScriptTime};
