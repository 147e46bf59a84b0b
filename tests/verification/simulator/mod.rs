//! A deterministic simulator. A seed picks a cluster, a workload and a storm of faults; after the
//! storm only a majority need be left, and it must serve.
//!
//! `SEED=17 cargo test --lib replay_registers -- --ignored --nocapture` prints every step of one
//! run, and so does `replay_transactions`.

mod ambush;
mod curse;
mod disk;
mod faults;
mod host;
mod hosts;
mod load;
mod network;
mod registers;
mod transactions;
mod trial;
mod world;

use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::catch_unwind;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use strum::IntoEnumIterator;

use crate::protocol::Path;
use crate::protocol::event::{Event, Tally};
use crate::protocol::rule::REMOVED;
pub use load::Load;
pub use registers::Registers;
pub use transactions::Transactions;

/// Simulated time, in microseconds.
type Micros = u64;
const MILLI: Micros = 1000;
/// A run goes on past this many failed seeds, so that a long one shows more than the first.
const MAX_FAILURES: usize = 10;

/// How often each path, branch and situation was reached.
#[derive(Debug, Default, PartialEq)]
pub struct Coverage {
    tally: Tally,
    situations: BTreeMap<&'static str, u64>,
}

impl Coverage {
    fn note(&mut self, situation: &'static str) {
        *self.situations.entry(situation).or_default() += 1;
    }

    fn add_tally(&mut self, part: &Tally) {
        self.tally.paths.iter_mut().zip(part.paths).for_each(|(total, count)| *total += count);
        self.tally.events.iter_mut().zip(part.events).for_each(|(total, count)| *total += count);
    }

    fn add(&mut self, part: Self) {
        self.add_tally(&part.tally);
        part.situations
            .into_iter()
            .for_each(|(name, count)| *self.situations.entry(name).or_default() += count);
    }

    /// What the seeds must reach between them.
    fn counts<L: Load>(&self) -> Vec<(String, u64)> {
        let is_ours =
            |place: usize, first_of_bundles: usize| (place >= first_of_bundles) == L::BUNDLES;
        let paths = Path::iter().filter(|&it| is_ours(it as usize, Path::BundleRead as usize));
        let paths = paths.map(|it| (format!("answered by {it:?}"), self.tally.paths[it as usize]));
        let events =
            Event::iter().filter(|&it| is_ours(it as usize, Event::BundleWaitedItsTurn as usize));
        let events = events.map(|it| (format!("{it:?}"), self.tally.events[it as usize]));
        let count =
            |&name: &&str| (name.to_owned(), self.situations.get(name).copied().unwrap_or(0));
        paths
            .chain(events)
            .chain(world::SITUATIONS.iter().chain(L::MUST_REACH).map(count))
            .collect()
    }
}

/// Runs one seed. A broken assertion is a failure like any other.
fn simulate<L: Load>(seed: u64) -> Result<Coverage, String> {
    catch_unwind(|| trial::run::<L>(seed, false)).unwrap_or(Err("an assertion failed".into()))
}

/// The same, but only until its storm ends, and with a load that `narrow` may have changed.
pub fn simulate_storm<L: Load>(seed: u64, narrow: fn(&mut L)) -> Result<Coverage, String> {
    catch_unwind(|| trial::run_storm(seed, narrow)).unwrap_or(Err("an assertion failed".into()))
}

fn check_seeds<L: Load>(seeds: Range<u64>) {
    let threads = thread::available_parallelism().map_or(1, usize::from);
    let failures = AtomicUsize::new(0);
    let run_share = |share| {
        let mut total = Coverage::default();
        for seed in seeds.clone().skip(share).step_by(threads) {
            match simulate::<L>(seed) {
                Ok(coverage) => total.add(coverage),
                Err(why) => {
                    println!("SEED={seed} fails: {why}");
                    assert!(failures.fetch_add(1, Relaxed) < MAX_FAILURES, "too many seeds fail");
                }
            }
        }
        total
    };
    let mut total = Coverage::default();
    thread::scope(|scope| {
        let shares: Vec<_> =
            (0..threads).map(|share| scope.spawn(move || run_share(share))).collect();
        shares.into_iter().for_each(|share| total.add(share.join().unwrap()));
    });
    assert_eq!(failures.into_inner(), 0, "seeds have failed");
    let counts = total.counts::<L>();
    println!("seeds {seeds:?} pass, and reached:");
    counts.iter().for_each(|(name, count)| println!("{count:>12}  {name}"));
    let missed: Vec<_> = counts.iter().filter(|(_, count)| *count == 0).collect();
    assert!(missed.is_empty(), "never reached: {missed:?}");
}

fn variable(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().unwrap_or_else(|_| panic!("bad {name}")))
}

/// `WITHOUT` may name a rule to remove.
fn replay<L: Load>() {
    REMOVED.set(std::env::var("WITHOUT").ok().map(|name| name.parse().expect("no such rule")));
    trial::run::<L>(variable("SEED").expect("set SEED"), true).unwrap();
}

fn soak_seeds() -> Range<u64> {
    let first = variable("SEED").unwrap_or(0);
    first..first + variable("SEEDS").unwrap_or(100_000)
}

#[test]
fn seeds_are_linearizable_count_once_and_reach_every_branch() {
    check_seeds::<Registers>(0..3_000);
}

#[test]
fn seeds_are_strictly_serializable_with_coordinators_crashed_at_each_step() {
    check_seeds::<Transactions>(0..1_000);
}

#[test]
fn a_seed_always_gives_the_same_run() {
    for run in [simulate::<Registers>, simulate::<Transactions>] {
        for seed in 0..20 {
            assert_eq!(run(seed), run(seed));
            assert_ne!(run(seed), run(seed + 1));
        }
    }
}

#[test]
#[ignore = "long; scripts/soak runs it"]
fn soak_registers() {
    check_seeds::<Registers>(soak_seeds());
}

#[test]
#[ignore = "long; scripts/soak runs it"]
fn soak_transactions() {
    check_seeds::<Transactions>(soak_seeds());
}

#[test]
#[ignore = "a debugging aid; needs SEED"]
fn replay_registers() {
    replay::<Registers>();
}

#[test]
#[ignore = "a debugging aid; needs SEED"]
fn replay_transactions() {
    replay::<Transactions>();
}
