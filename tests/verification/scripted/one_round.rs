//! All-aboard is answered after its one round, when only its issuer knows of the commit.

use super::script::Script;
use crate::protocol::event::Event;
use crate::protocol::{Record, ShardId, Timing};
use crate::verification::cell::Op::{Add, Get};
use crate::verification::replica::{Replica, key};

fn answered_and_never_committed_elsewhere() -> Script {
    let mut script = Script::new(3);
    let rmw = script.call(2, Add(1));
    script.round_trip(2, 1);
    script.round_trip(2, 3);
    assert_eq!(script.answer(rmw), Some(Ok(None)));
    script.lose_all();
    script
}

#[test]
pub fn a_read_sees_an_rmw_whose_issuer_died_with_its_commit() {
    let mut script = answered_and_never_committed_elsewhere();
    assert_eq!(script.complete(&[1, 3], Get), Some(1));
    assert_eq!(script.reached(Event::ReadTookOver), 1);
}

#[test]
fn a_read_learns_the_commit_from_the_issuer_in_its_one_round() {
    let mut script = answered_and_never_committed_elsewhere();
    let read = script.call(1, Get);
    script.round_trip(1, 3);
    assert_eq!(script.answer(read), None);
    script.round_trip(1, 2);
    assert_eq!(script.answer(read), Some(Ok(Some(1))));
}

#[test]
pub fn a_sweep_spares_an_rmw_whose_issuer_forgot_its_commit() {
    let mut script = answered_and_never_committed_elsewhere();
    // What a rejoin comes to: the issuer holds the accept that the others report.
    let mut rejoined = Script::new(3);
    rejoined.call(2, Add(1));
    let accepted = rejoined.replica(2).shard.store().get(&key(0)).cloned();
    let mut fresh = Replica::cluster(3, Timing::DEFAULT).remove(1);
    fresh.shard.restore(Record::Register(ShardId::FIRST, key(0), accepted));
    *script.replica(2) = fresh;

    script.act(1, |replica| replica.shard.sweep_now(&mut replica.cx));
    script.settle(&[1, 2, 3]);
    assert_eq!(script.complete(&[1, 2, 3], Get), Some(1));
}

#[test]
fn a_lost_commit_is_made_good_on_a_key_that_nobody_reads() {
    let mut script = answered_and_never_committed_elsewhere();
    for _ in 0..3 {
        script.act(1, |replica| replica.shard.chore(&mut replica.cx));
    }
    script.tick(1, Timing::DEFAULT.back_off.into());
    script.settle(&[1, 2, 3]);
    assert_eq!(script.committed(1).value.number, Some(1));
}

#[test]
fn a_read_does_not_take_over_from_an_issuer_that_is_only_far_away() {
    let mut script = answered_and_never_committed_elsewhere();
    script.replica(1).cx.round_trip = 20;
    script.call(1, Get);
    script.tick(1, 39);
    assert_eq!(script.reached(Event::ReadTookOver), 0);
    script.tick(1, 1);
    assert_eq!(script.reached(Event::ReadTookOver), 1);
}

#[test]
fn reads_stop_asking_a_distant_peer_first() {
    let mut script = Script::new(3);
    let cx = &mut script.replica(2).cx;
    (cx.timing, cx.round_trip) = (Timing::DEFAULT, 30);
    script.call(2, Get);
    script.tick(2, Timing::DEFAULT.ask_the_rest.into());
    script.settle(&[1, 2]);
    let read = script.call(2, Get);
    script.round_trip(2, 1);
    assert_eq!(script.answer(read), Some(Ok(None)));
}
