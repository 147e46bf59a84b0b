//! Sends each command to both servers, and compares the bytes that come back.

use super::commands::Command;
use crate::harness::{Client, Cluster, PATIENCE, RedisServer, encode};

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
}

#[derive(Clone, Copy)]
pub enum Form {
    Array,
    Inline,
}

impl Servers {
    pub fn start() -> Self {
        Self { redis: RedisServer::start(), cluster: Cluster::start(3) }
    }

    /// `seed` is reported with a difference.
    pub fn connect(&self, seed: u64) -> Pair {
        let replicas = self.cluster.ids().map(|id| self.cluster.client(id)).collect();
        Pair { seed, redis: self.redis.client(), replicas, history: Vec::new() }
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
                agree(command, &expected, &actual),
                "seed {}: Redis answered\n{}\nbut our last answer was {actual:?}",
                self.seed,
                self.history[self.history.len().saturating_sub(40)..].join("\n"),
            );
        }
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

fn agree(command: &Command, expected: &[u8], actual: &[u8]) -> bool {
    let close = |tolerance: u128| match (time(expected), time(actual)) {
        (Some(expected), Some(actual)) => u128::from(expected.abs_diff(actual)) <= tolerance,
        _ => false,
    };
    expected == actual
        || match &command[0].to_ascii_uppercase()[..] {
            // The two servers read the clock at different moments.
            b"TTL" | b"EXPIRETIME" => close(PATIENCE.as_secs().into()),
            b"PTTL" | b"PEXPIRETIME" => close(PATIENCE.as_millis()),
            b"HELLO" => without_identity(expected) == without_identity(actual),
            _ => false,
        }
}

/// An integer reply that is not one of the negative codes.
fn time(reply: &[u8]) -> Option<u64> {
    str::from_utf8(reply).ok()?.strip_prefix(':')?.trim_end().parse().ok()
}

/// The lines of `HELLO`'s reply, less the client's id.
fn without_identity(reply: &[u8]) -> Vec<&[u8]> {
    let mut lines: Vec<_> = reply.split(|&byte| byte == b'\n').collect();
    if let Some(label) = lines.iter().position(|line| line == b"id\r") {
        lines.remove(label + 1);
    }
    lines
}
