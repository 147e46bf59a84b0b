//! Strings and counters.

pub mod counters;
pub mod increx;
#[cfg(test)]
mod tests;
