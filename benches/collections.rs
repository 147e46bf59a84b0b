//! What it costs to add to a collection of 500,000, against a small one.
//!
//! `cargo bench --bench collections [-- PAIRS]`

#[path = "../tests/e2e/harness/mod.rs"]
mod harness;

use harness::Cluster;
use harness::measure::{Benchmark, argument_or, median};

const LARGE: usize = 500_000;
const SMALL: usize = 100;
/// Each command, with what comes before a member's name and after it.
const COMMANDS: [(&str, &str, &str); 4] =
    [("RPUSH", "", ""), ("HSET", "", "v"), ("SADD", "", ""), ("ZADD", "__rand_int__", "")];

fn main() {
    let pairs = argument_or(3);
    println!(
        "| Command | Storage | Small, ops/s | Large, ops/s | Ratio |\n|{}",
        " --- |".repeat(5)
    );
    for (storage, requests) in [("memory", 50_000), ("`--dir`", 15_000)] {
        for command in COMMANDS {
            let cluster = if storage == "memory" {
                Cluster::start(3)
            } else {
                Cluster::start_durable(3, &[])
            };
            fill(&cluster, "large", command, LARGE);
            let rate = |key| {
                let (name, before, after) = command;
                let line = format!(
                    "-n {requests} -r 1000000000 {name} {key} {before} new:__rand_int__ {after}"
                );
                Benchmark::run(cluster[1].port(), &line).rate
            };
            // Every request adds a member, so the small one ends with as many as there are requests.
            let pair = |_| {
                fill(&cluster, "small", command, SMALL);
                [rate("small"), rate("large")]
            };
            let rates: Vec<_> = (0..pairs).map(pair).collect();
            let [small, large] = [0, 1].map(|side| median(rates.iter().map(|pair| pair[side])));
            let ratio = median(rates.iter().map(|[small, large]| large / small));
            println!("| `{}` | {storage} | {small:.0} | {large:.0} | {ratio:.2} |", command.0);
        }
    }
}

fn fill(cluster: &Cluster, key: &str, (name, before, after): (&str, &str, &str), members: usize) {
    let mut client = cluster.client(1);
    client.run(&format!("DEL {key}"));
    for first in (0..members).step_by(SMALL * 10) {
        let member = |it| {
            format!(
                "{} old:{it} {after} ",
                before.replace("__rand_int__", &format!("{}", it * 2000))
            )
        };
        let line = format!(
            "{name} {key} {}",
            (first..members.min(first + SMALL * 10)).map(member).collect::<String>()
        );
        assert!(client.call(&line.split_whitespace().collect::<Vec<_>>()).integer() > 0);
    }
}
