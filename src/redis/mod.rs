//! The Redis front end: from a client's bytes to the work that they ask for, and back.

pub mod command;
pub mod connection;
pub mod resp;
pub mod script;
