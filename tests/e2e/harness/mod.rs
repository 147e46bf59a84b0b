//! Starts, breaks and talks to real servers. The tests and the benchmarks share it.

// Each program that includes this module uses a different part of it.
#![allow(dead_code, unused_imports)]

mod authority;
mod client;
mod clock;
mod cluster;
pub mod history;
mod load;
pub mod measure;
mod port;
mod process;
mod redis;
mod relay;
pub mod requests;

use std::thread;
use std::time::{Duration, Instant};

use nix::sys::resource::{Resource, getrlimit, setrlimit};

pub use authority::Authority;
pub use client::{Client, Info, Reply, encode, split_reply};
pub use clock::WallClock;
pub use cluster::{Cluster, Fault, Replica};
pub use load::{Load, Record, assert_counted_exactly_once};
pub use port::Port;
pub use process::Process;
pub use redis::{RedisServer, redis_tool};
use relay::Relay;

/// How long anything may take. It only keeps a broken test from hanging, so it is generous.
pub const PATIENCE: Duration = Duration::from_secs(30);

/// The program under test. `QUORATE_BINARY` names another build, to see a test fail on it.
pub fn quorate() -> std::process::Command {
    let built = || env!("CARGO_BIN_EXE_quorate").into();
    std::process::Command::new(std::env::var_os("QUORATE_BINARY").unwrap_or_else(built))
}

/// Polls until `condition` holds.
#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !condition() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(10));
    }
}

/// For this process and those that it starts from now on.
pub fn raise_file_limit() {
    let (_, hard) = getrlimit(Resource::RLIMIT_NOFILE).unwrap();
    setrlimit(Resource::RLIMIT_NOFILE, hard, hard).unwrap();
}
