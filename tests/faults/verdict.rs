//! Checks what the clients saw.

use porcupine_rs::CheckResult;

use crate::Counts;
use crate::clients::{LEASE, LONG_LEASE, Seen};
use crate::harness::history::check;
use crate::harness::{Record, Reply, assert_counted_exactly_once};
use crate::leases::{ROUNDING, SHIFT, check_leases, check_tokens};

pub fn judge(seen: Seen, clocks_were_right: bool) -> Counts {
    let last = seen.registers.iter().map(|record| record.command.key).max().unwrap();
    for key in 0..=last {
        let history = || Vec::from_iter(seen.registers.iter().filter(|it| it.command.key == key));
        assert_eq!(check(&seen.registers, key), CheckResult::Ok, "{:?}", history());
    }
    assert_counted_exactly_once(&seen.increments, seen.total.as_ref().unwrap());

    // The short leases are too short to show anything beside what wrong clocks may do.
    let shift = if clocks_were_right { ROUNDING } else { SHIFT };
    let leases = check_leases(&seen.leases, LEASE.saturating_sub(shift))
        + check_leases(&seen.long_leases, LONG_LEASE - shift);
    let freed = seen.break_ins.iter().find(|it| it.succeeded() && it.reply != Some(Reply::Null));
    assert!(freed.is_none(), "a lease of an hour has ended: {freed:?}");

    let (totals, tokens) = (check_totals(&seen.balances), check_tokens(&seen.tokens));
    let transfers = seen.transfers.iter().filter(|&it| outcome(it) == "acknowledged").count();
    let mut counts = Counts::from([
        ("leases", leases),
        ("transfers", transfers),
        ("totals", totals),
        ("tokens", tokens),
        ("pipelines in order", check_order(&seen.marches, &seen.sightings)),
    ]);
    assert!(counts.values().all(|&count| count > 0), "the round did no real work: {counts:?}");
    let locks = [&seen.leases, &seen.long_leases, &seen.break_ins, &seen.tokens];
    let registers = seen.registers.iter().map(outcome).chain(seen.increments.iter().map(outcome));
    for outcome in registers.chain(locks.into_iter().flatten().map(outcome)) {
        *counts.entry(outcome).or_default() += 1;
    }
    counts
}

/// Gives how many were checked.
fn check_totals(reads: &[Record<&str>]) -> usize {
    let answered = reads.iter().filter(|&read| outcome(read) == "acknowledged");
    let total =
        |read: &Record<_>| read.reply.iter().flat_map(Reply::items).map(number).sum::<i64>();
    answered.map(|read| assert_eq!(total(read), 0, "{read:?}")).count()
}

/// A pipeline's commands take effect in order, so the follower is never seen ahead of the leader.
/// The last sighting was made at rest. Gives how many were checked.
fn check_order(marches: &[Vec<Record<&str>>], sightings: &[Vec<Record<&str>>]) -> usize {
    for (place, read) in sightings.last().unwrap().iter().rev().enumerate() {
        let steps: Vec<_> = marches.iter().filter_map(|march| march.get(place).cloned()).collect();
        assert_counted_exactly_once(&steps, read.reply.as_ref().unwrap());
    }
    let answered = sightings.iter().filter(|it| it.len() == 2 && it.iter().all(Record::succeeded));
    let count = |read: &Record<_>| number(read.reply.as_ref().unwrap());
    answered.map(|reads| assert!(count(&reads[0]) <= count(&reads[1]), "{reads:?}")).count()
}

fn number(reply: &Reply) -> i64 {
    if *reply == Reply::Null { 0 } else { reply.text().parse().unwrap() }
}

fn outcome<C>(record: &Record<C>) -> &'static str {
    match record {
        _ if record.succeeded() => "acknowledged",
        _ if record.is_uncertain() => "uncertain",
        _ if record.was_refused() => "refused",
        _ => panic!("an unexpected error: {:?}", record.reply),
    }
}
