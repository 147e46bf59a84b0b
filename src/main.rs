//! Quorate: a leaderless, linearizable, replicated store that speaks the Redis protocol.

mod config;
mod limits;
mod protocol;
mod resp;
mod server;
mod status;
mod transport;

fn main() {}
