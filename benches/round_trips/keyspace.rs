//! Commands on a whole database of a million keys, on loopback.

use std::time::{Duration, Instant};

use crate::crowd::Crowd;
use crate::harness::measure::median;
use crate::harness::requests::assert_succeed;
use crate::harness::{Client, Cluster};

const KEYS: usize = 1_000_000;
const KEYS_PER_COMMAND: usize = 1000;
const WRITERS: usize = 30;
const RUNS: usize = 21;

pub fn print() {
    let cluster = Cluster::start_with(3, &["--workers", "1", "--request-timeout", "30s"]);
    let mut client = cluster.client(1);
    for first in (0..KEYS).step_by(KEYS_PER_COMMAND) {
        let pairs: String =
            (first..first + KEYS_PER_COMMAND).map(|key| format!(" key:{key} 0")).collect();
        assert_eq!(client.run(&format!("MSET{pairs}")), "OK");
    }
    assert_eq!(client.run("DBSIZE"), KEYS as i64);

    println!("{KEYS} keys (median of {RUNS})\n");
    println!("{:24}{:>12}{:>12}{:>12}", "", "DBSIZE", "SCAN page", "RANDOMKEY");
    print_row("quiet", &mut client);
    let writers = Crowd::start(&cluster, &[1, 2, 3], WRITERS, |client, number| {
        let key = fastrand::usize(..KEYS);
        client.run(&if number % 2 == 0 {
            format!("SET key:{key} 1")
        } else {
            format!("INCR key:{key}")
        })
    });
    let rate = writers.rate(Duration::from_secs(1));
    print_row(&format!("{rate:.0} writes a second"), &mut client);
    assert_eq!((client.run("DBSIZE").integer(), writers.finish()), (KEYS as i64, 0));
}

fn print_row(name: &str, client: &mut Client) {
    let times = ["DBSIZE", "SCAN 0", "RANDOMKEY"].map(|command| {
        let time = median((0..RUNS).map(|_| {
            let began = Instant::now();
            assert_succeed(&[client.run(command)]);
            began.elapsed()
        }));
        format!("{time:>12.1?}")
    });
    println!("{name:24}{}", times.concat());
}
