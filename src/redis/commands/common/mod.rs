//! What several families share.

pub mod algebra;
pub mod blocking;
pub mod collections;
pub mod float;
pub mod sampling;

/// The Redis whose behaviour we follow. Clients choose their commands by it.
pub const REDIS_VERSION: &str = "7.0.15";
