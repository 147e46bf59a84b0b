//! The connection.

pub mod basics;
pub mod client;
