//! Commands on strings, and on keys of any type. Each is a function named after it.
//!
//! The commonest are parsed once into an operation, which is cheap to send and to run again.

mod condition;
pub mod counters;
pub mod expiry;
pub mod float;
pub mod increx;
pub mod keys;
pub mod number;
pub mod renames;
pub mod set;
pub mod strings;
#[cfg(test)]
mod tests;
