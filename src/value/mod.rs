//! What a key holds, the changes that can be applied to it, and the [`Reply`] that a command gives.
//!
//! The issuer of a command edits a [`Draft`] of the key's [`Value`]. The draft yields a `Change`,
//! which is what travels, and from which every replica arrives at the same value.

mod blob;
mod change;
pub mod collections;
mod double;
mod draft;
mod entry;
mod glob;
mod reply;
mod tags;
#[cfg(test)]
mod tests;
mod whole;

pub use blob::Blob;
pub use change::{Change, Delta};
pub use double::format_double;
pub use draft::{Draft, DraftError};
pub use entry::{Data, Entry, Lock};
pub use glob::Glob;
pub use reply::{Double, Reply, RespVersion};
pub use tags::{Intent, Nonce, Seniority, Watch};
pub use whole::Value;
