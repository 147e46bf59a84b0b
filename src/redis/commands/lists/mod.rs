//! Lists.

pub mod items;
pub mod moves;
