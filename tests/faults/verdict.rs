//! Checks what the clients saw.

use std::time::Duration;

use porcupine_rs::CheckResult;

use crate::Counts;
use crate::clients::{LEASE, Seen};
use crate::harness::history::check;
use crate::harness::{Record, assert_counted_exactly_once};

/// Deadlines are in whole milliseconds.
const ROUNDING: Duration = Duration::from_millis(1);

pub fn judge(seen: Seen) -> Counts {
    let last = seen.registers.iter().map(|record| record.command.key).max().unwrap();
    for key in 0..=last {
        let history = || Vec::from_iter(seen.registers.iter().filter(|it| it.command.key == key));
        assert_eq!(check(&seen.registers, key), CheckResult::Ok, "{:?}", history());
    }
    assert_counted_exactly_once(&seen.increments, seen.total.as_ref().unwrap());

    // Whichever of two leases came first, it ran its whole time from after its request.
    let granted = |record: &&Record<String>| record.reply.as_ref().is_some_and(|it| *it == "OK");
    let leases: Vec<_> = seen.leases.iter().filter(granted).collect();
    let follows = |a: &Record<_>, b: &Record<_>| a.ended + ROUNDING >= b.sent + LEASE;
    for (place, a) in leases.iter().enumerate() {
        let overlapping = leases[..place].iter().find(|b| !follows(a, b) && !follows(b, a));
        assert!(overlapping.is_none(), "two holders: {a:?} and {overlapping:?}");
    }

    let mut counts = Counts::from([("leases", leases.len())]);
    let registers = seen.registers.iter().map(outcome);
    for outcome in
        registers.chain(seen.increments.iter().map(outcome)).chain(seen.leases.iter().map(outcome))
    {
        *counts.entry(outcome).or_default() += 1;
    }
    assert!(!leases.is_empty(), "the round did no real work");
    counts
}

fn outcome<C>(record: &Record<C>) -> &'static str {
    match record {
        _ if record.succeeded() => "acknowledged",
        _ if record.is_uncertain() => "uncertain",
        _ if record.was_refused() => "refused",
        _ => panic!("an unexpected error: {:?}", record.reply),
    }
}
