//! How long an empty replica takes to copy the data back, while the other two serve a client.
//!
//! `cargo bench --bench rejoin [-- KEYS...]`

#[path = "../tests/e2e/harness/mod.rs"]
mod harness;

use std::time::{Duration, Instant};
use std::{env, thread};

use harness::{Cluster, Load};

const DEFAULT_KEYS: [u64; 2] = [1_000_000, 10_000_000];
const LOADERS: u64 = 4;
const KEYS_PER_MSET: u64 = 1_000;
const LIMIT: Duration = Duration::from_secs(600);

fn main() {
    let asked: Vec<u64> = env::args().filter_map(|word| word.parse().ok()).collect();
    println!("      keys   rejoin   per million   peak RSS   a peer's RSS   errors   longest wait");
    for keys in if asked.is_empty() { DEFAULT_KEYS.into() } else { asked } {
        let mut cluster = Cluster::start(3);
        fill(&cluster, keys);
        let load = Load::through(&cluster, [1].into_iter(), 1, |_| "INCR hot");
        let start = Instant::now();
        cluster[3].restart();
        let mut client = cluster.client(3);
        while client.run("PING") != "PONG" {
            assert!(start.elapsed() < LIMIT, "it never rejoined");
            thread::sleep(Duration::from_millis(10));
        }
        let (seconds, records) = (start.elapsed().as_secs_f64(), load.finish());
        harness::wait_until("it has every key", || cluster[3].gauge("stored_keys") > keys);
        println!(
            "{keys:>10} {seconds:>6.2} s {:>11.2} s {:>6} MiB {:>10} MiB {:>8} {:>14.1?}",
            seconds * 1e6 / keys as f64,
            cluster[3].process.mebibytes("VmHWM"),
            cluster[2].process.mebibytes("VmRSS"),
            records.iter().filter(|record| !record.succeeded()).count(),
            records.iter().map(|record| record.ended - record.sent).max().unwrap(),
        );
    }
}

fn fill(cluster: &Cluster, keys: u64) {
    thread::scope(|scope| {
        for loader in 0..LOADERS {
            let mut client = cluster.client(1);
            scope.spawn(move || {
                for first in
                    (loader * KEYS_PER_MSET..keys).step_by((LOADERS * KEYS_PER_MSET) as usize)
                {
                    let range = first..keys.min(first + KEYS_PER_MSET);
                    let pairs =
                        range.flat_map(|key| [format!("counter:{key:012}"), key.to_string()]);
                    assert_eq!(
                        client.call(&Vec::from_iter(["MSET".into()].into_iter().chain(pairs))),
                        "OK"
                    );
                }
            });
        }
    });
}
