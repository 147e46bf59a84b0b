//! Commands that name no key, and that a replica answers by itself.

pub mod client;
pub mod config;
pub mod connection;
mod glob;
pub mod info;
pub mod introspection;
pub mod server;
#[cfg(test)]
mod tests;

use crate::resp::Reply;

/// The Redis whose behaviour we follow. Clients choose their commands by it.
const REDIS_VERSION: &str = "7.0.15";

fn bulk(text: impl Into<String>) -> Reply {
    Reply::Bulk(text.into().into())
}

fn map(fields: impl IntoIterator<Item = (&'static str, Reply)>) -> Reply {
    Reply::Map(fields.into_iter().map(|(name, value)| (bulk(name), value)).collect())
}
