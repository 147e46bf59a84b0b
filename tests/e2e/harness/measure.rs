//! Runs `redis-benchmark`, and sums up repeated measurements.

use std::process::{Child, Stdio};

use super::redis_tool;

/// Requests a second, and milliseconds.
#[derive(Clone, Copy, Debug)]
pub struct Figures {
    pub rate: f64,
    pub p50: f64,
    pub p99: f64,
}

pub struct Benchmark(Child);

impl Benchmark {
    /// The arguments must name one test.
    pub fn start(port: u16, arguments: &str) -> Self {
        let mut command = redis_tool("redis-benchmark", port);
        command.arg("--csv").args(arguments.split_whitespace());
        Self(command.stdout(Stdio::piped()).spawn().unwrap())
    }

    pub fn finish(self) -> Figures {
        let output = self.0.wait_with_output().unwrap();
        let text = String::from_utf8(output.stdout).unwrap();
        assert!(output.status.success() && text.lines().count() == 2, "{text}");
        let row = text.lines().last().unwrap().split(',').skip(1);
        let row: Vec<f64> = row.map(|cell| cell.trim_matches('"').parse().unwrap()).collect();
        Figures { rate: row[0], p50: row[3], p99: row[5] }
    }

    pub fn run(port: u16, arguments: &str) -> Figures {
        Self::start(port, arguments).finish()
    }
}

pub fn median<T: PartialOrd>(values: impl IntoIterator<Item = T>) -> T {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(|a, b| a.partial_cmp(b).unwrap());
    values.swap_remove(values.len() / 2)
}

/// The first number on the command line.
pub fn argument_or<T: std::str::FromStr>(default: T) -> T {
    std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(default)
}
