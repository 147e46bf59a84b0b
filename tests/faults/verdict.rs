//! Checks what the clients saw.

use std::time::Duration;

use porcupine_rs::CheckResult;

use crate::Counts;
use crate::clients::{LEASE, Seen};
use crate::harness::history::check;
use crate::harness::{Record, Reply, assert_counted_exactly_once};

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

    let (totals, tokens) = (check_totals(&seen.balances), check_tokens(&seen.tokens));
    let transfers = seen.transfers.iter().filter(|&it| outcome(it) == "acknowledged").count();
    let mut counts = Counts::from([
        ("leases", leases.len()),
        ("transfers", transfers),
        ("totals", totals),
        ("tokens", tokens),
    ]);
    assert!(counts.values().all(|&count| count > 0), "the round did no real work: {counts:?}");
    let registers = seen.registers.iter().map(outcome);
    for outcome in
        registers.chain(seen.increments.iter().map(outcome)).chain(seen.leases.iter().map(outcome))
    {
        *counts.entry(outcome).or_default() += 1;
    }
    counts
}

/// Gives how many were checked, as does the next.
fn check_totals(reads: &[Record<&str>]) -> usize {
    let balance = |reply: &Reply| {
        if *reply == Reply::Null { 0 } else { reply.text().parse::<i64>().unwrap() }
    };
    let answered = reads.iter().filter(|&read| outcome(read) == "acknowledged");
    let total =
        |read: &Record<_>| read.reply.iter().flat_map(Reply::items).map(balance).sum::<i64>();
    answered.map(|read| assert_eq!(total(read), 0, "{read:?}")).count()
}

/// Every request has an owner of its own, so no two tokens may be equal.
fn check_tokens(requests: &[Record<String>]) -> usize {
    let granted = requests
        .iter()
        .filter(|&it| outcome(it) == "acknowledged" && it.reply != Some(Reply::Null));
    let mut grants: Vec<_> = granted.map(|it| (it.reply.as_ref().unwrap().integer(), it)).collect();
    grants.sort_by_key(|(token, _)| *token);
    for (place, (token, grant)) in grants.iter().enumerate() {
        let later = grants[..place]
            .iter()
            .find(|(lower, other)| lower == token || other.sent > grant.ended);
        assert!(later.is_none(), "tokens fell: {grant:?} and then {later:?}");
    }
    grants.len()
}

fn outcome<C>(record: &Record<C>) -> &'static str {
    match record {
        _ if record.succeeded() => "acknowledged",
        _ if record.is_uncertain() => "uncertain",
        _ if record.was_refused() => "refused",
        _ => panic!("an unexpected error: {:?}", record.reply),
    }
}
