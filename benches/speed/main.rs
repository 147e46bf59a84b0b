//! Quorate against Redis, side by side: each workload runs on each in turn, several times over.
//!
//! `cargo bench --bench speed [-- ROUNDS] [WORD]` prints tables, and leaves a chart in `target/tmp`.
//! With a word, it runs only the workloads whose names have it.

#[path = "../../tests/e2e/harness/mod.rs"]
mod harness;

mod chart;
mod spread;

use std::{env, fs};

use harness::measure::{Benchmark, Figures, argument_or, median};
use harness::{Cluster, RedisServer, wait_until};

/// Each with its arguments to `redis-benchmark`, whose default is 50 clients.
const WORKLOADS: [(&str, &str); 10] = [
    ("SET", "-t set -r 100000 -n 100000"),
    ("GET", "-t get -r 100000 -n 100000"),
    ("INCR", "-t incr -r 100000 -n 100000"),
    ("INCR, one key", "-t incr -n 100000"),
    ("SET, -P 16", "-t set -r 100000 -n 400000 -P 16"),
    ("GET, -P 16", "-t get -r 100000 -n 600000 -P 16"),
    ("INCR, -P 16", "-t incr -r 100000 -n 400000 -P 16"),
    ("INCR, one key, -P 16", "-t incr -n 1000000 -P 16"),
    ("INCR, one client", "-t incr -r 100000 -n 15000 -c 1"),
    (DURABLE, "-t incr -r 100000 -n 30000"),
];
const DURABLE: &str = "INCR, synced";

fn main() {
    let word = env::args().skip(1).find(|it| !it.starts_with("--") && it.parse::<usize>().is_err());
    let (rounds, wanted) =
        (argument_or(5), |name: &str| word.as_ref().is_none_or(|it| name.contains(it)));
    let (cluster, lone, primary) = (
        Cluster::start(3),
        RedisServer::start_with(""),
        RedisServer::start_with("--repl-diskless-sync-delay 0"),
    );
    let _replicas = [(); 2]
        .map(|()| RedisServer::start_with(&format!("--replicaof 127.0.0.1 {}", primary.port())));
    wait_until("Redis replicates", || {
        primary.client().run("INFO replication").text().matches("online").count() == 2
    });
    let ports = [cluster[1].port(), primary.port(), lone.port()];
    ports.iter().for_each(|&port| _ = Benchmark::run(port, "-t set -r 100000 -n 500000 -P 16"));

    println!(
        "| Workload | Ratio | Quorate | Redis | Ratio to a lone Redis |\n|{}",
        " --- |".repeat(5)
    );
    let mut ratios = Vec::new();
    for (name, arguments) in WORKLOADS.into_iter().filter(|(name, _)| wanted(name)) {
        let ratio = if name == DURABLE {
            let synced = RedisServer::start_with("--appendonly yes --appendfsync always");
            let durable = Cluster::start_durable(3, &[]);
            compare(name, arguments, &[durable[1].port(), synced.port()], rounds)
        } else {
            compare(name, arguments, &ports, rounds)
        };
        ratios.push((name, ratio));
    }
    let path = concat!(env!("CARGO_TARGET_TMPDIR"), "/speed.svg");
    fs::write(path, chart::bars("Throughput as a share of Redis's", &ratios)).unwrap();
    println!("\nThe chart is {path}\n");
    if wanted("spread") {
        spread::report(rounds);
    }
}

/// Prints a row, and gives the median ratio of the first server to the second.
fn compare(name: &str, arguments: &str, ports: &[u16], rounds: usize) -> f64 {
    let round = |_| ports.iter().map(|&port| Benchmark::run(port, arguments)).collect();
    let rounds: Vec<Vec<Figures>> = (0..rounds).map(round).collect();
    let ratio = |other: usize| median(rounds.iter().map(|round| round[0].rate / round[other].rate));
    let cell = |server: usize| {
        let figure =
            |pick: fn(Figures) -> f64| median(rounds.iter().map(|round| pick(round[server])));
        format!(
            "{:.0}k, {:.2} / {:.2}",
            figure(|it| it.rate) / 1000.0,
            figure(|it| it.p50),
            figure(|it| it.p99)
        )
    };
    println!(
        "| {name} | {:.2} | {} | {} | {:.2} |",
        ratio(1),
        cell(0),
        cell(1),
        ratio(ports.len() - 1)
    );
    ratio(1)
}
