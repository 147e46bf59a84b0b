//! Makes a command on several keys atomic, out of operations on one key at a time.
//!
//! What is to be done, such as a script or the commands of a `MULTI`, is a [`Body`]: a pure function
//! of the keys in a [`Workspace`]. A [`Transaction`] reads those keys, runs the body, and commits its
//! writes. It does so by [`Step`]s, each one linearizable operation on one key, and it waits for
//! them as a [`task::Task`]. Nothing here knows of Redis's commands.
//!
//! Start from `coordinator`. `docs/internals/transactions.md` gives the argument.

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
