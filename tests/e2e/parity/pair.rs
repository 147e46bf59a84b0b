//! Sends each command to both servers, and compares the bytes that come back.

use super::commands::Command;
use super::likeness::agree;
use crate::harness::{Client, Cluster, RedisServer, encode};

pub struct Servers {
    pub redis: RedisServer,
    pub cluster: Cluster,
}

/// One session with Redis, and its counterpart on each replica.
pub struct Pair {
    seed: u64,
    redis: Client,
    replicas: Vec<Client>,
    history: Vec<String>,
    /// The commands that the next `EXEC` answers for.
    queued: Vec<Command>,
}

#[derive(Clone, Copy)]
pub enum Form {
    Array,
    Inline,
}

impl Servers {
    pub fn start() -> Self {
        Self { redis: RedisServer::start(), cluster: Cluster::start_with(3, &["--workers", "2"]) }
    }

    /// `seed` is reported with a difference.
    pub fn connect(&self, seed: u64) -> Pair {
        let replicas = self.cluster.ids().map(|id| self.cluster.client(id)).collect();
        Pair { seed, redis: self.redis.client(), replicas, history: Vec::new(), queued: Vec::new() }
    }
}

impl Pair {
    /// Pipelines `burst` to Redis, and to the replica whose turn it is.
    pub fn compare(&mut self, burst: &[Command], form: Form) {
        let request: Vec<_> = burst.iter().flat_map(|command| form.encode(command)).collect();
        self.replicas.rotate_left(1);
        self.redis.write(&request);
        self.replicas[0].write(&request);
        for command in burst {
            let (expected, actual) = (self.redis.read_raw(), self.replicas[0].read_raw());
            self.history.push(format!("{} -> {expected:?}", inline(command)));
            assert!(
                agree(command, &self.queued, &expected, &actual),
                "seed {}: Redis answered\n{}\nbut our last answer was {actual:?}",
                self.seed,
                self.history[self.history.len().saturating_sub(40)..].join("\n"),
            );
            if expected == "+QUEUED\r\n" {
                self.queued.push(command.clone());
            } else if command[0].eq_ignore_ascii_case(b"MULTI") && expected == "+OK\r\n" {
                self.queued.clear();
            }
        }
    }

    /// Makes the next burst go to the same replica as the last.
    pub fn stay(&mut self) {
        self.replicas.rotate_right(1);
    }

    /// For a command that changes the session, and that may be repeated.
    pub fn compare_everywhere(&mut self, command: Command) {
        let burst = [command];
        (0..self.replicas.len()).for_each(|_| self.compare(&burst, Form::Array));
    }
}

impl Form {
    fn encode(self, command: &Command) -> Vec<u8> {
        match self {
            Self::Array => encode(command).into(),
            Self::Inline => (inline(command) + "\r\n").into(),
        }
    }
}

fn inline(command: &Command) -> String {
    let quote = |word: &Vec<u8>| match word.escape_ascii().to_string() {
        plain if !word.is_empty() && word.iter().all(u8::is_ascii_alphanumeric) => plain,
        escaped => format!("\"{escaped}\""),
    };
    command.iter().map(quote).collect::<Vec<_>>().join(" ")
}
