//! Quorate: a leaderless, linearizable, replicated store that speaks the Redis protocol.
//!
//! This library is the `quorate` program, and offers nothing but [`main`].
//! `docs/internals/architecture.md` is the map of its modules.

mod cli;
mod config;
#[cfg(test)]
#[path = "../tests/layout/mod.rs"]
mod layout;
mod limits;
#[cfg(any(test, feature = "fuzzing"))]
#[doc(hidden)]
#[path = "../tests/parsers/mod.rs"]
pub mod parsers;
mod protocol;
mod redis;
mod replica;
mod status;
mod transaction;
mod value;
#[cfg(test)]
#[path = "../tests/verification/mod.rs"]
mod verification;

pub use cli::main;

/// The simulator spends much of its time allocating.
#[cfg(test)]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
