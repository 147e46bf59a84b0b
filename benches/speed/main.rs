//! Quorate against Redis, side by side: each workload runs on each in turn, several times over.
//!
//! `cargo bench --bench speed [-- ROUNDS] [WORD]` prints tables, and leaves a chart in `target/tmp`.
//! With a word, it runs only the workloads whose names have it.

#[path = "../../tests/e2e/harness/mod.rs"]
mod harness;

mod chart;
mod lua;
mod spread;
mod workloads;

use std::{env, fs};

use harness::measure::{Benchmark, Figures, argument_or, median};
use harness::{Cluster, RedisServer, wait_until};
use workloads::Workload;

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
    let all = workloads::all(&mut [cluster.client(1), primary.client(), lone.client()]);
    for workload in all.iter().filter(|it| wanted(it.name)) {
        let ratio = if workload.is_synced {
            let synced = RedisServer::start_with("--appendonly yes --appendfsync always");
            let durable = Cluster::start_durable(3, &[]);
            compare(workload, &[durable[1].port(), synced.port()], rounds)
        } else {
            compare(workload, &ports, rounds)
        };
        ratios.push((workload.name, ratio));
    }
    let path = concat!(env!("CARGO_TARGET_TMPDIR"), "/speed.svg");
    fs::write(path, chart::bars("Throughput as a share of Redis's", &ratios)).unwrap();
    println!("\nThe chart is {path}\n");
    if wanted("spread") {
        spread::report(rounds);
    }
    if wanted("lua") {
        lua::report(cluster.client(1), lone.client(), rounds);
    }
}

/// Prints a row, and gives the median ratio of the first server to the second.
fn compare(Workload { name, ours, theirs, .. }: &Workload, ports: &[u16], rounds: usize) -> f64 {
    let run = |&port: &u16| Benchmark::run(port, if port == ports[0] { ours } else { theirs });
    let round = |_| ports.iter().map(run).collect();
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
