//! Makes a command on several keys atomic.
//!
//! What is to be done, such as a script or the commands of a `MULTI`, is a [`Body`]: a pure function
//! of the keys in a [`Workspace`]. A [`Transaction`] has it run by its worker's `bundler`, which takes
//! one round. What is too large or too slow for that is done by [`Step`]s, each one linearizable
//! operation on one key. It waits for either as a [`task::Task`]. Nothing here knows of Redis's
//! commands.
//!
//! Start from `coordinator`. `docs/internals/transactions.md` gives the argument.

mod allowance;
mod attempt;
mod bundler;
mod coordinator;
mod each_key;
mod janitor;
pub mod listing;
mod queries;
mod rivals;
pub mod spaces;
mod step;
pub mod task;
mod workspace;

pub use allowance::Allowance;
pub use coordinator::{Access, Transaction};
pub use each_key::on_each_key;
pub use janitor::Janitor;
pub use queries::{LineNews, Queries, owner_hash};
pub use step::{Output, Step};
pub use workspace::{Body, Confirmation, Interruption, Publication, ScriptTime, Workspace};
#[cfg(test)]
pub use workspace::{Prefetched, Run};
