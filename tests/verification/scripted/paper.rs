//! The rules that are taken from the paper as they stand.

use super::script::Script;
use crate::protocol::event::Event;
use crate::protocol::ids::Slot;
use crate::protocol::{Path, Timing};
use crate::verification::cell::Op::{Add, Get, Set};

#[test]
fn an_undisturbed_rmw_takes_all_aboard_and_a_thin_commit() {
    let mut script = Script::new(3);
    assert_eq!(script.complete(&[1, 2, 3], Add(1)), None);
    assert_eq!(script.took(Path::AllAboard), 1);
    assert_eq!(script.reached(Event::ThinCommitApplied), 2);
    assert_eq!(script.reached(Event::Promise), 0);
}

#[test]
fn all_aboard_waits_once_for_a_silent_peer_and_is_then_skipped() {
    let mut script = Script::new(3);
    script.complete(&[1, 2], Add(1));
    let waited = script.replica(1).cx.now;
    assert_eq!(waited, u64::from(Timing::DEFAULT.stragglers));
    assert_eq!(script.complete(&[1, 2], Add(1)), Some(1));
    assert_eq!((script.replica(1).cx.now, script.took(Path::Classic)), (waited, 2));
}

#[test]
fn a_dead_rivals_promise_is_stolen() {
    let mut script = Script::new(3);
    script.suspect_peers(1);
    script.call(1, Add(1));
    script.deliver(1, 2);
    assert_eq!(script.complete(&[2, 3], Add(2)), None);
    assert_eq!(script.reached(Event::Stole), 1);
}

#[test]
pub fn a_helped_rmw_counts_once_and_its_issuer_gets_its_own_result() {
    let mut script = Script::new(3);
    let helped = script.call(1, Add(1));
    script.deliver(1, 2);
    script.deliver(1, 3);
    assert_eq!(script.complete(&[2, 3], Add(10)), Some(1));
    assert_eq!(script.finish(&[1, 3], helped), Ok(None));
    assert_eq!(script.complete(&[1, 3], Get), Some(11));
    assert_eq!(script.took(Path::Helped), 1);
}

/// The paper's counter-example. Unless replica 3 is made to learn slot 1 before it takes part in
/// slot 2, nobody in the issuer's quorum can tell it that it was helped.
#[test]
pub fn an_acceptor_that_missed_a_commit_learns_it_before_the_next_slot() {
    let mut script = Script::new(5);
    let helped = script.call(1, Add(1));
    [2, 4, 5].into_iter().for_each(|to| script.deliver(1, to));
    script.lose_all();
    // Replica 2 helps it into slot 1 with 4 and 5, of which only 4 hears of the commit.
    let rival = script.call(2, Add(10));
    script.tick(2, Timing::DEFAULT.back_off.into());
    for _propose_then_accept in 0..2 {
        script.round_trip(2, 4);
        script.round_trip(2, 5);
    }
    assert_eq!(script.committed(2).last.slot, Slot(1));
    script.deliver(2, 4);
    script.lose_all();
    // A write hides the value that slot 1 made, and slot 2 is decided with replica 3.
    script.complete(&[5, 3, 1], Set(100));
    assert_eq!(script.finish(&[2, 3, 4], rival), Ok(Some(100)));

    assert_eq!(script.finish(&[1, 3, 5], helped), Ok(None));
    assert_eq!(script.complete(&[1, 3, 5], Get), Some(110));
}

#[test]
pub fn a_value_that_was_read_is_never_unread() {
    let mut script = Script::new(3);
    script.call(1, Set(5));
    script.round_trip(1, 2);
    script.lose_all();
    assert_eq!(script.complete(&[1, 2], Get), Some(5));
    assert_eq!(script.complete(&[3, 2], Get), Some(5));
    assert_eq!(script.took(Path::WriteBack), 1);
}

#[test]
fn a_read_leaves_nothing_behind() {
    let mut script = Script::new(3);
    assert_eq!(script.complete(&[1, 2, 3], Get), None);
    let key = crate::verification::replica::key(0);
    assert!((1..=3).all(|id| script.replica(id).shard.store().get(&key).is_none()));
}
