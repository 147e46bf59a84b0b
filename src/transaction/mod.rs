//! Runs a body atomically on any keys, as a layer on the linearizable registers.
//!
//! Start from [`Transaction`]. `docs/transactions.md` gives the argument.

mod attempt;
mod coordinator;
mod janitor;
pub mod listing;
mod look;
mod rivals;

pub use coordinator::{Access, Transaction};
pub use janitor::Janitor;
pub use look::look;
