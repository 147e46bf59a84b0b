//! Checks that leases last their whole time, and that tokens rise and keep to the true time.

use std::time::{Duration, Instant, SystemTime};

use crate::harness::{Record, Reply};

/// Deadlines are in whole milliseconds.
pub const ROUNDING: Duration = Duration::from_millis(1);
/// What wrong clocks may shift a deadline by: 100 ms, and as much again for a round trip.
pub const SHIFT: Duration = Duration::from_millis(200);

/// Whichever of two leases came first, it ran for `least` from after its request. Gives how many were
/// granted, as does the next.
pub fn check_leases(requests: &[Record<String>], least: Duration) -> usize {
    let granted = |record: &&Record<String>| record.reply.as_ref().is_some_and(|it| *it == "OK");
    let leases: Vec<_> = requests.iter().filter(granted).collect();
    let follows = |a: &Record<_>, b: &Record<_>| a.ended >= b.sent + least;
    for (place, a) in leases.iter().enumerate() {
        let overlapping = leases[..place].iter().find(|b| !follows(a, b) && !follows(b, a));
        assert!(overlapping.is_none(), "two holders: {a:?} and {overlapping:?}");
    }
    leases.len()
}

/// Every request has an owner of its own, so no two tokens may be equal.
pub fn check_tokens(requests: &[Record<String>]) -> usize {
    let granted = requests.iter().filter(|it| it.succeeded() && it.reply != Some(Reply::Null));
    let mut grants: Vec<_> = granted.map(|it| (it.reply.as_ref().unwrap().integer(), it)).collect();
    grants.sort_by_key(|(token, _)| *token);
    for (place, (token, grant)) in grants.iter().enumerate() {
        let later = grants[..place]
            .iter()
            .find(|(lower, other)| lower == token || other.sent > grant.ended);
        assert!(later.is_none(), "tokens fell: {grant:?} and then {later:?}");
        // Grants are rare enough that each token is the time of its grant, in microseconds.
        let meanwhile = unix_micros(grant.sent - SHIFT)..unix_micros(grant.ended + SHIFT);
        assert!(meanwhile.contains(token), "a token is outside {meanwhile:?}: {grant:?}");
    }
    grants.len()
}

fn unix_micros(instant: Instant) -> i64 {
    let (wall, now) = (SystemTime::UNIX_EPOCH.elapsed().unwrap(), Instant::now());
    (wall + (instant - now) - (now - instant)).as_micros() as i64
}
