//! Which path RMWs take when nothing fails and nothing contends, as `INFO` counts them.
//!
//! `redis-benchmark` increments random keys through one replica of three.
//!
//! `cargo bench --bench fast_path`

#[path = "../tests/e2e/harness/mod.rs"]
mod harness;

use harness::{Cluster, redis_tool};

const KEYS: usize = 1_000_000;
/// Clients, and the number of requests that they share.
const LOADS: [(usize, u64); 2] = [(1, 20_000), (50, 200_000)];
const PATHS: [&str; 3] = ["all_aboard", "classic", "helped"];

fn main() {
    let [first, second, third] = PATHS;
    println!("clients     RMWs     INCR/s {first:>11} {second:>11} {third:>11}");
    for (clients, requests) in LOADS {
        let cluster = Cluster::start(3);
        let rate = increment_random_keys(cluster[1].port(), clients, requests);

        let info = cluster.client(1).info();
        let counts = PATHS.map(|path| info.number(&format!("ops_{path}")));
        assert_eq!(counts.iter().sum::<u64>(), requests, "each RMW counts under one path");
        let [first, second, third] = counts.map(|count| 100.0 * count as f64 / requests as f64);
        println!(
            "{clients:>7} {requests:>8} {rate:>10.0} {first:>10.2}% {second:>10.2}% {third:>10.2}%"
        );
    }
}

/// Returns the requests per second.
fn increment_random_keys(port: u16, clients: usize, requests: u64) -> f64 {
    let output = redis_tool("redis-benchmark", port)
        .args(format!("--csv -t incr -r {KEYS} -c {clients} -n {requests}").split(' '))
        .output()
        .expect("cannot run redis-benchmark");
    assert!(output.status.success(), "{output:?}");
    let table = String::from_utf8_lossy(&output.stdout);
    let rate = table.lines().find_map(|row| row.strip_prefix("\"INCR\",\"")?.split('"').next());
    rate.and_then(|rate| rate.parse().ok()).unwrap_or_else(|| panic!("no rate in {table}"))
}
