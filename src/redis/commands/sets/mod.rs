//! Sets.

pub mod members;
