//! The programs of Redis itself, from Debian's `redis-server` and `redis-tools`.

use std::process::Command;

use tempfile::TempDir;

use super::{Client, Port, Process, wait_until};

/// A real Redis, to compare with.
pub struct RedisServer {
    _process: Process,
    _directory: TempDir,
    port: Port,
}

impl RedisServer {
    pub fn start() -> Self {
        let (port, directory) = (Port::reserve(), TempDir::new().unwrap());
        let process = Process::spawn(
            Command::new("redis-server")
                .args(["--bind", "127.0.0.1", "--port", &port.number().to_string()])
                .args(["--save", "", "--appendonly", "no"])
                // So that a short wait ends promptly, and a hash keeps its order whatever it holds.
                .args([
                    "--hz",
                    "500",
                    "--hash-max-listpack-value",
                    "65536",
                    "--zset-max-listpack-value",
                    "65536",
                ])
                .current_dir(&directory),
        );
        wait_until("redis-server listens", || Client::connect(port.address()).is_ok());
        Self { _process: process, _directory: directory, port }
    }

    pub fn client(&self) -> Client {
        Client::connect(self.port.address()).unwrap()
    }
}

/// `redis-cli` or `redis-benchmark`, pointed at a loopback port.
pub fn redis_tool(program: &str, port: u16) -> Command {
    let mut command = Command::new(program);
    command.args(["-h", "127.0.0.1", "-p", &port.to_string()]);
    command
}
