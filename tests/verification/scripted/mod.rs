//! Schedules written out step by step, each for one rule.

pub mod bundles;
mod combining;
pub mod departures;
mod liveness;
pub mod one_round;
pub mod paper;
mod script;
pub mod upkeep;
pub mod vacancy;
