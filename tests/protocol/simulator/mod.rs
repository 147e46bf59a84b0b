//! A deterministic simulator. A seed picks a cluster, a workload and a storm of faults; after the
//! storm only a majority need be left, and it must serve.
//!
//! `SEED=17 cargo test --test protocol replay -- --ignored --nocapture` prints every step of one run.

mod agreement;
mod faults;
mod host;
mod hosts;
mod network;
mod trial;
mod workload;
mod world;

use std::ops::Range;
use std::panic::catch_unwind;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use strum::IntoEnumIterator;

use crate::protocol::Path;
use crate::protocol::event::{Event, Tally};

/// Simulated time, in microseconds.
type Micros = u64;
const MILLI: Micros = 1000;
/// A run goes on past this many failed seeds, so that a long one shows more than the first.
const MAX_FAILURES: usize = 10;

/// Runs one seed, and adds what it reached to `tally`. A broken assertion is a failure like any other.
pub fn simulate(seed: u64, tally: &mut Tally) -> Result<(), String> {
    let run = catch_unwind(|| trial::run(seed, false));
    add(tally, &run.unwrap_or(Err("an assertion failed".into()))?);
    Ok(())
}

fn add(total: &mut Tally, part: &Tally) {
    total.paths.iter_mut().zip(part.paths).for_each(|(total, count)| *total += count);
    total.events.iter_mut().zip(part.events).for_each(|(total, count)| *total += count);
}

fn check_seeds(seeds: Range<u64>) {
    let threads = thread::available_parallelism().map_or(1, usize::from);
    let failures = AtomicUsize::new(0);
    let run_share = |share| {
        let mut tally = Tally::default();
        for seed in seeds.clone().skip(share).step_by(threads) {
            if let Err(why) = simulate(seed, &mut tally) {
                println!("SEED={seed} fails: {why}");
                assert!(failures.fetch_add(1, Relaxed) < MAX_FAILURES, "too many seeds fail");
            }
        }
        tally
    };
    let mut total = Tally::default();
    thread::scope(|scope| {
        let shares: Vec<_> =
            (0..threads).map(|share| scope.spawn(move || run_share(share))).collect();
        shares.into_iter().for_each(|share| add(&mut total, &share.join().unwrap()));
    });
    assert_eq!(failures.into_inner(), 0, "seeds have failed");
    let paths = Path::iter().map(|path| format!("answered by {path:?}")).zip(total.paths);
    let events = Event::iter().map(|event| format!("{event:?}")).zip(total.events);
    let counts: Vec<_> = paths.chain(events).collect();
    println!("seeds {seeds:?} pass, and reached:");
    counts.iter().for_each(|(name, count)| println!("{count:>12}  {name}"));
    let missed: Vec<_> = counts.iter().filter(|(_, count)| *count == 0).collect();
    assert!(missed.is_empty(), "never reached: {missed:?}");
}

fn variable(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().unwrap_or_else(|_| panic!("bad {name}")))
}

#[test]
fn seeds_are_linearizable_count_once_and_reach_every_branch() {
    check_seeds(0..3_000);
}

#[test]
fn a_seed_always_gives_the_same_run() {
    let events = |seed| {
        let mut tally = Tally::default();
        simulate(seed, &mut tally).unwrap();
        tally.events
    };
    for seed in 0..20 {
        assert_eq!(events(seed), events(seed));
        assert_ne!(events(seed), events(seed + 1));
    }
}

#[test]
#[ignore = "long; scripts/soak runs it"]
fn soak() {
    let first = variable("SEED").unwrap_or(0);
    check_seeds(first..first + variable("SEEDS").unwrap_or(100_000));
}

#[test]
#[ignore = "a debugging aid; needs SEED"]
fn replay() {
    trial::run(variable("SEED").expect("set SEED"), true).unwrap();
}
