//! What several families share. There are no rows here, and nothing here imports a family.

pub mod algebra;
pub mod blocking;
pub mod collections;
pub mod end;
pub mod float;
pub mod flush;
pub mod help;
pub mod pops;
pub mod sampling;
pub mod scan;

/// The Redis whose behaviour we follow. Clients choose their commands by it.
pub const REDIS_VERSION: &str = "7.0.15";
