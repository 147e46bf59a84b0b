//! Memory for keys and for connections beside Redis, the longest wait while tables grow, and idle CPU.

#[path = "../tests/e2e/harness/mod.rs"]
mod harness;

use std::thread;
use std::time::{Duration, Instant};

use harness::measure::Benchmark;
use harness::{Client, Cluster, RedisServer};

const IDLE: Duration = Duration::from_secs(10);
const LOADERS: usize = 50;

fn main() {
    harness::raise_file_limit();
    println!("| Held | Quorate, bytes each | Redis, bytes each | Ratio |\n|{}", " --- |".repeat(4));
    let mut waits = Vec::new();
    for keys in [100_000, 1_000_000, 10_000_000] {
        let (cluster, redis) = (Cluster::start(3), RedisServer::start_with(""));
        // Code and buffers are paged in by the first load, whatever its size.
        for port in [cluster[1].port(), redis.port()] {
            Benchmark::run(port, "-t incr -n 50000 -P 16");
        }
        let ours = growth(
            || cluster.ids().map(|id| cluster.client(id)).collect(),
            || {
                waits.push((keys, count(keys, || cluster.client(1))));
            },
        );
        let theirs = growth(|| vec![redis.client()], || _ = count(keys, || redis.client()));
        row(&format!("{keys} counters"), keys, ours, theirs);
    }
    for connections in [900, 9000] {
        let (cluster, redis) = (Cluster::start(3), RedisServer::start_with(""));
        let [ours, theirs] = [&(|| cluster.client(1)) as &dyn Fn() -> Client, &|| redis.client()]
            .map(|connect| {
                let mut held: Vec<Client> = Vec::new();
                growth(
                    || vec![connect()],
                    || {
                        held.resize_with(connections, connect);
                        held.iter_mut().for_each(|client| _ = client.run("INCR n"));
                    },
                )
            });
        row(&format!("{connections} connections"), connections, ours, theirs);
    }
    for (keys, wait) in waits {
        println!("Longest wait of a lone client while {keys} counters were made: {wait:.0?}");
    }
    println!("An idle replica uses {:.2}% of a core", idle_share() * 100.0);
}

fn row(what: &str, count: usize, ours: f64, theirs: f64) {
    println!(
        "| {what} | {:.0} | {:.0} | {:.2} |",
        ours / count as f64,
        theirs / count as f64,
        ours / theirs
    );
}

/// The most that the resident size of any of the servers grows by.
fn growth(servers: impl Fn() -> Vec<Client>, work: impl FnOnce()) -> f64 {
    let sizes = || {
        // Redis samples its size on a timer.
        thread::sleep(Duration::from_millis(1500));
        servers().into_iter().map(|mut it| it.info().number("used_memory_rss")).collect::<Vec<_>>()
    };
    let before = sizes();
    work();
    sizes().iter().zip(before).map(|(after, before)| after.saturating_sub(before)).max().unwrap()
        as f64
}

/// Makes the counters, and gives the longest wait that another client had meanwhile.
fn count(keys: usize, connect: impl Fn() -> Client + Sync) -> Duration {
    thread::scope(|scope| {
        let loader = scope.spawn(|| {
            let mut clients: Vec<_> = (0..LOADERS).map(|_| connect()).collect();
            for first in (0..keys).step_by(LOADERS * 100) {
                for (client, first) in clients.iter_mut().zip((first..).step_by(100)) {
                    let lines =
                        (first..first + 100).map(|key| format!("INCR counter:{key:012}\r\n"));
                    client.write(lines.collect::<String>().as_bytes());
                }
                clients
                    .iter_mut()
                    .for_each(|client| (0..100).for_each(|_| assert_eq!(client.read(), 1)));
            }
        });
        let (mut client, mut longest) = (connect(), Duration::ZERO);
        while !loader.is_finished() {
            let start = Instant::now();
            client.run("INCR n");
            longest = longest.max(start.elapsed());
            thread::sleep(Duration::from_millis(1));
        }
        longest
    })
}

fn idle_share() -> f64 {
    let cluster = Cluster::start(3);
    let mut client = cluster.client(1);
    let mut used = || {
        let info = client.info();
        ["used_cpu_sys", "used_cpu_user"]
            .iter()
            .map(|it| info.field(it).parse::<f64>().unwrap())
            .sum::<f64>()
    };
    let before = used();
    thread::sleep(IDLE);
    (used() - before) / IDLE.as_secs_f64()
}
