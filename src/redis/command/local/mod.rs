//! Commands that name no key, and that a replica answers by itself.

pub mod client;
pub mod config;
pub mod connection;
pub mod info;
pub mod introspection;
pub mod sentinel;
pub mod server;
pub mod slowlog;
#[cfg(test)]
mod tests;

/// The Redis whose behaviour we follow. Clients choose their commands by it.
const REDIS_VERSION: &str = "7.0.15";
