//! The paper's table: operations per CPU-second for each protocol, by `quorate bench`.
//!
//! `cargo bench --bench protocols [-- FLAG...]` passes flags such as `--transport=rdma` to the replicas.

#[path = "../tests/e2e/harness/mod.rs"]
mod harness;

use harness::{Cluster, quorate};

/// Replicas, workers, keys, and bytes in a value. The first is the paper's.
const CASES: [(usize, usize, usize, usize); 6] = [
    (5, 1, 1_000_000, 32),
    (3, 1, 1_000_000, 32),
    (7, 1, 1_000_000, 32),
    (5, 2, 1_000_000, 32),
    (5, 1, 100_000, 256),
    (5, 1, 100_000, 4096),
];

fn main() {
    let flags: Vec<String> = std::env::args().skip(1).filter(|it| it != "--bench").collect();
    println!("| Replicas | Workers | Keys | Value | Classic | All-aboard | ABD write | ABD read |");
    println!("|{}", " --- |".repeat(8));
    for (replicas, workers, keys, bytes) in CASES {
        let workers_flag = format!("--workers={workers}");
        let flags: Vec<&str> = flags.iter().chain([&workers_flag]).map(String::as_str).collect();
        let cluster = Cluster::start_with(replicas, &flags);
        let mut bench = quorate();
        bench.args([
            "bench",
            "--time=3s",
            &format!("--keys={keys}"),
            &format!("--value-size={bytes}"),
        ]);
        let output = bench
            .args(cluster.ids().map(|id| format!("127.0.0.1:{}", cluster[id].port())))
            .output()
            .unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let rows = String::from_utf8(output.stdout).unwrap();
        let figures =
            rows.lines().skip(1).filter_map(|row| row.split(' ').next_back()?.parse().ok());
        let cells: Vec<_> = figures.map(|it: u64| format!("{}k", it / 1000)).collect();
        println!("| {replicas} | {workers} | {keys} | {bytes} B | {} |", cells.join(" | "));
    }
}
