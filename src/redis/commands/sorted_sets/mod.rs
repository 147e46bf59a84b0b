//! Sorted sets.

pub mod members;
pub mod ranges;
pub mod scores;
