//! The replica's runtime: the threads, sockets and files around the front end and the protocol.

pub mod channel;
pub mod failover;
pub mod listener;
pub mod monitor;
pub mod net;
pub mod storage;
pub mod transport;
pub mod worker;
