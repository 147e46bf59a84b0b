//! The places where the paper is not enough. `docs/internals/protocol.md` gives the reasons.

use super::script::{Script, TIMEOUT};
use crate::protocol::event::Event;
use crate::protocol::ids::Slot;
use crate::protocol::{Failure, Path, Timing};
use crate::verification::cell::Op::{Add, Cas, Get, Set, SetFor};
use crate::verification::replica::{committed, key};

#[test]
pub fn all_aboard_accept_on_a_stale_base_is_refused() {
    let mut script = Script::new(3);
    script.complete(&[1, 2], Set(10));
    assert_eq!(script.complete(&[3, 1, 2], Add(1)), Some(10));
    assert_eq!(script.complete(&[1, 2], Get), Some(11));
}

#[test]
pub fn stale_all_aboard_accept_is_never_helped() {
    let mut script = Script::new(3);
    script.complete(&[1, 2], Set(10));
    let stale = script.call(3, Add(1));
    script.lose_all();
    // Replica 2's quorum is the issuer, which reports the accept, and itself, which does not.
    script.suspect_peers(2);
    assert_eq!(script.complete(&[2, 3], Add(100)), Some(10));
    assert_eq!(script.finish(&[2, 3], stale), Ok(Some(110)));
}

#[test]
fn an_issuer_does_not_help_its_own_stale_accept() {
    let mut script = Script::new(3);
    script.complete(&[1, 2], Set(10));
    let stale = script.call(3, Add(1));
    script.lose_all();
    script.suspect_peers(3);
    assert_eq!(script.finish(&[3, 2], stale), Ok(Some(10)));
    assert_eq!(script.reached(Event::AllAboardIgnored), 1);
}

#[test]
fn an_rmw_with_two_results_answers_with_the_committed_one() {
    let mut script = Script::new(5);
    let rmw = script.call(1, Add(1));
    [2, 3].into_iter().for_each(|to| script.deliver(1, to));
    script.lose_all();
    // Replica 2 finds that accept at a whole quorum and helps it, so far only at home.
    let rival = script.call(2, Add(10));
    script.tick(2, Timing::DEFAULT.back_off.into());
    script.round_trip(2, 3);
    script.round_trip(2, 1);
    script.lose_all();
    // The issuer retries with another quorum, on a newer base, and gets no further than home either.
    script.complete(&[4, 5, 3], Set(100));
    script.suspect_peers(1);
    script.tick(1, Timing::DEFAULT.back_off.into());
    script.round_trip(1, 4);
    script.round_trip(1, 5);
    script.lose_all();
    assert_eq!(script.reached(Event::Recomputed), 1);

    assert_eq!(script.finish(&[2, 3, 4], rival), Ok(Some(100)));
    assert_eq!(script.finish(&[1, 2, 3], rmw), Ok(None));
    assert_eq!(script.reached(Event::EarlierComputationWon), 1);
}

#[test]
fn a_session_is_held_until_its_abandoned_rmw_is_settled() {
    let mut script = Script::new(3);
    let abandoned = script.call(1, Add(1));
    script.deliver(1, 2);
    script.deliver(1, 3);
    script.lose_all();
    assert_eq!(script.finish(&[1], abandoned), Err(Failure::Uncertain));

    let next = script.call_on(1, 1, Add(5));
    assert_eq!(script.finish(&[1, 2, 3], next), Ok(None));
    assert_eq!(script.complete(&[1, 2, 3], Get), Some(1));
    let session = |script: &mut Script, index| {
        committed(&script.replica(2).shard, &key(index)).last.id.rmw.session
    };
    assert_ne!(session(&mut script, 0), session(&mut script, 1));
    assert_eq!(script.reached(Event::SettledAbandoned), 1);
}

#[test]
fn an_abandoned_rmw_that_nobody_accepted_is_settled_without_effect() {
    let mut script = Script::new(3);
    let abandoned = script.call(1, Add(1));
    assert_eq!(script.finish(&[1], abandoned), Err(Failure::Uncertain));
    script.suspect_peers(1);
    script.lose_all();
    assert_eq!(script.complete(&[1, 2], Get), None);
}

#[test]
fn a_command_that_got_no_quorum_never_runs() {
    for op in [Add(1), Set(1), Get] {
        let mut script = Script::new(3);
        script.suspect_peers(1);
        let refused = script.call(1, op);
        script.tick(1, TIMEOUT);
        assert_eq!(script.answer(refused), Some(Err(Failure::NoQuorum)));
        script.settle(&[1, 2, 3]);
        assert_eq!(script.complete(&[1, 2, 3], Get), None);
    }
}

#[test]
fn value_and_slot_travel_together() {
    // Replica 3 misses an RMW, and then meets the key in each of the ways that ship a value.
    let ways: [fn(&mut Script) -> Option<u64>; 4] = [
        |script| script.complete(&[1, 3], Set(7)),
        |script| script.complete(&[1, 3], Get),
        |script| script.complete(&[3, 1], Get),
        |script| script.complete(&[3, 1], Cas { expect: None, new: 1 }),
    ];
    for way in ways {
        let mut script = Script::new(3);
        script.complete(&[1, 2], Add(1));
        script.complete(&[1, 2], Set(5));
        assert_eq!(script.committed(1).stamp.slot, Slot(0));
        way(&mut script);
        let (ahead, behind) = (script.committed(1), script.committed(3));
        assert_eq!(
            (behind.stamp, behind.value, behind.last.slot),
            (ahead.stamp, ahead.value, Slot(1))
        );
    }
}

#[test]
fn a_commit_under_a_newer_write_moves_the_slot_and_not_the_value() {
    let mut script = Script::new(3);
    let rmw = script.call(1, Add(1));
    script.deliver(1, 2);
    script.deliver(1, 3);
    script.call(2, Set(5));
    script.settle(&[2, 3]);
    assert_eq!(script.finish(&[1, 2, 3], rmw), Ok(None));
    let committed = script.committed(3);
    assert_eq!((committed.value.number, committed.last.slot), (Some(5), Slot(1)));
}

#[test]
fn a_failed_cas_is_a_read_and_disturbs_nothing() {
    let mut script = Script::new(3);
    script.complete(&[1, 2, 3], Set(5));
    let before = script.committed(2);
    assert_eq!(script.complete(&[1, 2, 3], Cas { expect: None, new: 6 }), Some(5));
    let after = script.committed(2);
    assert_eq!(
        (after.stamp, after.last, script.took(Path::AbdRead)),
        (before.stamp, before.last, 1)
    );
}

#[test]
fn a_cas_never_fails_on_local_state_alone() {
    let mut script = Script::new(3);
    script.complete(&[1, 2], Set(5));
    let cut_off = script.call(3, Cas { expect: Some(5), new: 6 });
    assert_eq!(script.finish(&[3], cut_off), Err(Failure::NoQuorum));
    script.complete(&[3, 2], Cas { expect: Some(5), new: 6 });
    assert_eq!(script.complete(&[1, 2], Get), Some(6));
}

#[test]
fn a_cas_that_fails_inside_paxos_leaves_the_carstamp_alone() {
    let mut script = Script::new(3);
    script.complete(&[1, 2], Set(5));
    let before = script.committed(2).stamp;
    assert_eq!(script.complete(&[3, 2], Cas { expect: None, new: 6 }), Some(5));
    assert_eq!((script.committed(2).stamp, script.reached(Event::EmptyProposal)), (before, 1));
}

#[test]
fn a_slower_clock_never_brings_an_expired_key_back() {
    let mut script = Script::new(3);
    script.complete(&[1, 2, 3], SetFor { number: 5, millis: 100 });
    script.replica(2).cx.wall = 101;
    assert_eq!(script.complete(&[3, 1], Get), Some(5));
    assert_eq!(script.complete(&[2, 1], Get), None);
    assert_eq!(script.complete(&[3, 1], Get), None);
}
