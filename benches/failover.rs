//! What losing one replica of three costs the clients of the other two.
//!
//! Clients increment one counter through all three replicas: first with `INCR`, and then with a script
//! on two keys, so that the fault falls in the middle of a bundle. Each run starts a new cluster, and
//! kills or freezes one replica: each in turn. Runs with no fault show the machine's own noise.
//!
//! `cargo bench --bench failover [-- RUNS]`

#[path = "../tests/e2e/harness/mod.rs"]
mod harness;

use std::thread;
use std::time::{Duration, Instant};

use harness::measure::{argument_or, median};
use harness::requests::TWO_KEYS;
use harness::{Cluster, Fault, Load, Record, assert_counted_exactly_once};

const REPLICAS: usize = 3;
const CLIENTS_PER_REPLICA: usize = 2;
const DEFAULT_RUNS: usize = 15;
const WARM_UP: Duration = Duration::from_millis(300);
/// How long the survivors' clients are watched, from the moment of the fault.
const WINDOW: Duration = Duration::from_secs(1);

const SCENARIOS: [(&str, Option<Fault>); 3] =
    [("none", None), ("kill -9", Some(Fault::Kill)), ("SIGSTOP", Some(Fault::Freeze))];

type Choose = fn(&[Record<String>]) -> String;

/// What the survivors' clients saw in one run.
struct Trial {
    increments: usize,
    errors: usize,
    longest_wait: Duration,
}

fn main() {
    let runs = argument_or(DEFAULT_RUNS);
    assert!(runs > 0, "RUNS must be at least 1");
    measure("INCR", runs, |_| "INCR hot".into());
    measure("a script", runs, |_| format!("EVAL {TWO_KEYS} 2 other hot"));
    println!("In every run, each acknowledged increment was counted exactly once.");
}

fn measure(name: &str, runs: usize, command: Choose) {
    println!("Errors and longest wait of the survivors' clients, with {name}\n");
    print_row("run", "victim", SCENARIOS.map(|(name, _)| name.to_owned()));
    let mut results = Vec::new();
    for (number, victim) in (1..=runs).zip((1..=REPLICAS).cycle()) {
        let row = SCENARIOS.map(|(_, fault)| run(victim, fault, command));
        let cell = |run: &Trial| format!("{} / {:.1?}", run.errors, run.longest_wait);
        print_row(&number.to_string(), &victim.to_string(), row.each_ref().map(cell));
        results.push(row);
    }

    println!("\nfault     errors   median longest wait   worst wait   median INCR/s");
    for (column, (name, _)) in SCENARIOS.iter().enumerate() {
        let runs = || results.iter().map(|row| &row[column]);
        println!(
            "{name:<9} {:>6} {:>21.1?} {:>12.1?} {:>15.0}",
            runs().map(|run| run.errors).sum::<usize>(),
            median(runs().map(|run| run.longest_wait)),
            runs().map(|run| run.longest_wait).max().unwrap_or_default(),
            median(runs().map(|run| run.increments)) as f64 / WINDOW.as_secs_f64(),
        );
    }
    println!();
}

fn run(victim: usize, fault: Option<Fault>, command: Choose) -> Trial {
    let mut cluster = Cluster::start(REPLICAS);
    let load = Load::start(&cluster, CLIENTS_PER_REPLICA, command);
    thread::sleep(WARM_UP);

    let start = Instant::now();
    if let Some(fault) = fault {
        cluster[victim].suffer(fault);
    }
    thread::sleep(WINDOW);
    // A command that the fault held up must show its full wait, so it may not be freed by a thaw.
    load.stop_without(victim);
    if let Some(fault) = fault {
        cluster[victim].recover_from(fault);
    }
    let records = load.finish();
    let survivor = victim % REPLICAS + 1;
    assert_counted_exactly_once(&records, &cluster.client(survivor).run("GET hot"));

    let watched = || records.iter().filter(|r| r.replica != victim && r.ended >= start);
    Trial {
        increments: watched().filter(|record| record.succeeded()).count(),
        errors: watched().filter(|record| !record.succeeded()).count(),
        longest_wait: watched().map(|r| r.ended - r.sent).max().expect("no command was answered"),
    }
}

fn print_row(run: &str, victim: &str, [none, kill, freeze]: [String; 3]) {
    println!("{run:>3} {victim:>7} {none:>16} {kill:>16} {freeze:>16}");
}
