//! One client's long pipeline, on three replicas on loopback and on one Redis, in turns.

use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use crate::harness::measure::median;
use crate::harness::{Client, Cluster, RedisServer, encode};

const PAIRS: usize = 10_000;
const RUNS: usize = 15;

pub fn print() {
    println!("A pipeline of {PAIRS} SET and EXPIRE pairs, on new keys (median of {RUNS})\n");
    println!("{:12}{:>34}{:>34}", "", "encoded beforehand", "as a client library sends it");
    println!("{:12}{}", "", format!("{:>13}{:>13}{:>8}", "Redis", "Quorate", "ratio").repeat(2));
    let flags = ["--workers", "1", "--request-timeout", "60s"];
    print_row("in memory", &RedisServer::start_with(""), &Cluster::start_with(3, &flags));
    let redis = RedisServer::start_with("--appendonly yes --appendfsync always");
    print_row("on disk", &redis, &Cluster::start_durable(3, &flags));
}

fn print_row(name: &str, redis: &RedisServer, cluster: &Cluster) {
    let cells = [raw, through_a_library].map(|run| {
        let runs: Vec<_> = (0..RUNS).map(|_| [run(redis.port()), run(cluster[1].port())]).collect();
        let [redis, quorate] = [0, 1].map(|side| median(runs.iter().map(|run| run[side])));
        format!("{redis:>13.1?}{quorate:>13.1?}{:>8.2}", quorate.div_duration_f64(redis))
    });
    println!("{name:12}{}", cells.concat());
}

fn keys() -> impl Iterator<Item = String> {
    // Lets the last run's work end.
    std::thread::sleep(Duration::from_millis(100));
    let run = fastrand::u32(..);
    (0..PAIRS).map(move |key| format!("{run:x}:{key}"))
}

/// Next to none of the time is the client's.
fn raw(port: u16) -> Duration {
    let pair =
        |key: String| [encode(&["SET", &key, "value"]), encode(&["EXPIRE", &key, "600"])].concat();
    let requests: Vec<u8> = keys().flat_map(pair).collect();
    let mut client = Client::connect((Ipv4Addr::LOCALHOST, port).into()).unwrap();
    let began = Instant::now();
    client.write(&requests);
    let replies: Vec<_> = (0..2 * PAIRS).map(|_| client.read_raw()).collect();
    let took = began.elapsed();
    assert!(replies.chunks(2).all(|pair| pair == ["+OK\r\n", ":1\r\n"]));
    took
}

fn through_a_library(port: u16) -> Duration {
    let (keys, client) = (keys(), redis::Client::open(("127.0.0.1", port)).unwrap());
    let (mut connection, mut pipeline) = (client.get_connection().unwrap(), redis::pipe());
    let began = Instant::now();
    keys.for_each(|key| _ = pipeline.set(&key, "value").expire(&key, 600));
    let replies: Vec<(String, bool)> = pipeline.query(&mut connection).unwrap();
    assert!(replies.len() == PAIRS && replies.iter().all(|(ok, expires)| ok == "OK" && *expires));
    began.elapsed()
}
