//! The replica's runtime: the threads, sockets and files around the front end and the protocol.
//!
//! Start from [`worker`], the loop that joins them. [`listener`] hands it clients, [`transport`] links
//! it to the peers, and [`storage`] keeps its data folder.

pub mod channel;
pub mod failover;
pub mod listener;
pub mod monitor;
pub mod net;
pub mod storage;
pub mod transport;
pub mod worker;
