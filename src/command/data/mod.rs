//! Commands on keys. Each has a parser, named after it, that gives an operation to run on a draft.

mod condition;
pub mod counters;
pub mod expiry;
mod float;
pub mod increx;
pub mod keys;
pub mod set;
pub mod strings;
#[cfg(test)]
mod tests;
