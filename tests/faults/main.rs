//! Real processes, each in a network namespace, under partitions, freezes, kills, restarts, wrong
//! clocks, long absences and membership changes, with a mixed load whose history is checked.
//!
//! `scripts/test-faults [TIME]` runs it, inside a namespace of its own.

#[path = "../e2e/harness/mod.rs"]
mod harness;

mod absence;
mod clients;
mod clocks;
mod leases;
mod nemesis;
mod network;
mod site;
mod verdict;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};
use std::{env, thread};

use clients::Clients;
use clocks::WrongClocks;
use fastrand::Rng;
use nemesis::Nemesis;
use network::Network;
use site::Site;

/// Before the first fault, so that there is something to lose.
const CALM: Duration = Duration::from_millis(300);
const STORM: Duration = Duration::from_secs(10);

/// How often each fault struck, and each outcome was seen.
type Counts = BTreeMap<&'static str, usize>;

fn main() {
    let time = env::args().nth(1).map(|text| humantime::parse_duration(&text).expect("a time"));
    let deadline = Instant::now() + time.unwrap_or(Duration::from_secs(45));
    let first =
        env::var("SEED").map_or_else(|_| fastrand::u64(..1 << 30), |it| it.parse().unwrap());
    let network = Network::create();
    let (mut rounds, mut total) = (0, Counts::new());
    while Instant::now() < deadline {
        let counts = round(&network, first + rounds);
        counts.into_iter().for_each(|(name, count)| *total.entry(name).or_default() += count);
        rounds += 1;
    }
    println!("in all: {total:?}\nfaults: {rounds} passed, 0 failed");
}

/// The seed picks the cluster and the faults. Their timing is the machine's.
fn round(network: &Network, seed: u64) -> Counts {
    let (founders, durable) = (if seed % 4 < 2 { 3 } else { 5 }, seed % 2 == 1);
    let (clocks, time) = match seed % 3 {
        0 => (WrongClocks::default(), "right clocks"),
        _ => (WrongClocks::on_a_minority(founders, &mut Rng::with_seed(!seed)), "wrong clocks"),
    };
    let storage = if durable { "durable" } else { "in memory" };
    println!("SEED={seed}: {founders} replicas, {storage}, {time}");
    let mut site = Site::start(network, founders, durable, clocks);
    site.mend();
    let clients = Clients::start(site.ids());
    thread::sleep(CALM);
    let mut nemesis = Nemesis::new(seed);
    let has_absence = seed % 3 == 2;
    if has_absence {
        nemesis.keep_one_away(&mut site);
    }
    let end = Instant::now() + STORM;
    while Instant::now() < end {
        thread::sleep(nemesis.strike(&mut site));
    }
    site.mend();
    if has_absence {
        absence::assert_nothing_revived(&site);
    }
    let mut counts = verdict::judge(clients.finish(founders), site.clocks.are_none());
    site.assert_nobody_crashed();
    counts.extend(nemesis.counts);
    println!("  {counts:?}");
    counts
}
