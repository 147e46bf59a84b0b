//! The programs of Redis itself, from Debian's `redis-server` and `redis-tools`.

use std::process::Command;

use tempfile::TempDir;

use super::{Client, Port, Process, wait_until};

/// A real Redis, to compare with.
pub struct RedisServer {
    pub process: Process,
    _directory: TempDir,
    port: Port,
}

impl RedisServer {
    /// A short wait ends promptly on it, and a small hash keeps its order whatever it holds.
    pub fn start() -> Self {
        Self::start_with("--hz 500 --hash-max-listpack-value 65536 --zset-max-listpack-value 65536")
    }

    /// With no snapshots, and these flags.
    pub fn start_with(flags: &str) -> Self {
        let (port, directory) =
            (Port::reserve(), TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap());
        let process = Process::spawn(
            Command::new("redis-server")
                .args(["--bind", "127.0.0.1", "--port", &port.number().to_string(), "--save", ""])
                .args(flags.split_whitespace())
                .current_dir(&directory),
        );
        wait_until("redis-server listens", || Client::connect(port.address()).is_ok());
        Self { process, _directory: directory, port }
    }

    pub fn port(&self) -> u16 {
        self.port.number()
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
