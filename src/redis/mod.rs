//! The Redis front end: from a client's bytes to the work that they ask for, and back.

pub mod commands;
pub mod connection;
pub mod dispatch;
pub mod resp;
pub mod script;
pub mod shared;
#[cfg(test)]
pub mod testing;
