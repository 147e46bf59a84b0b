//! The Redis front end: from a client's bytes to the work that they ask for, and back. It does no I/O.
//!
//! Start from [`connection`], which is one client. It cuts the bytes into requests with [`resp`], and
//! [`dispatch`] finds each one's row among the [`commands`] and makes a plan of it. [`script`] is the
//! Lua interpreter, and [`shared`] has what connections know of each other.

pub mod commands;
pub mod connection;
pub mod dispatch;
pub mod resp;
pub mod script;
pub mod shared;
#[cfg(test)]
pub mod testing;
