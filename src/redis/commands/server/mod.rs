//! The replica.

pub mod config;
pub mod info;
pub mod introspection;
pub mod replica;
pub mod slowlog;
#[cfg(test)]
mod tests;
