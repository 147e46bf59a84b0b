//! Lost messages, lagging replicas and greedy rivals stop nobody.

use std::collections::BTreeMap;

use super::script::{Script, TIMEOUT};
use crate::protocol::event::Event;
use crate::protocol::ids::{Ballot, Carstamp, Epoch, Generation, RmwId, RoundId, RoundOwner, Slot};
use crate::protocol::message::{Question, Request};
use crate::protocol::{Failure, Message, Path, ReplicaId, ReplicaSet, ShardId};
use crate::verification::cell::Op::{Add, Get, Set};
use crate::verification::replica::{Envelope, Replica, founded, key};

#[test]
fn log_too_high_at_an_accept_is_cured_without_a_new_propose() {
    let mut script = Script::new(3);
    script.complete(&[1, 2], Add(1));
    script.complete(&[1, 2], Add(1));
    // The paper's pathological case: one majority promises, and another is asked to accept.
    let rmw = script.call(1, Add(1));
    script.round_trip(1, 2);
    script.network.remove(0);
    let (promises, now) = (script.reached(Event::Promise), script.replica(1).cx.now);
    assert_eq!(script.finish(&[1, 3], rmw), Ok(Some(2)));
    assert_eq!(script.reached(Event::LogTooHigh), 1);
    assert_eq!((script.reached(Event::Promise), script.replica(1).cx.now), (promises, now));
}

#[test]
fn every_round_survives_the_loss_of_its_messages() {
    for op in [Get, Set(1), Add(1)] {
        for rounds_before_the_loss in 0..if op == Get { 1 } else { 2 } {
            let mut script = Script::new(3);
            script.suspect_peers(1);
            let pending = script.call(1, op);
            (0..rounds_before_the_loss).for_each(|_| script.round_trip(1, 2));
            script.lose_all();
            assert_eq!(script.finish(&[1, 2], pending), Ok(None));
            assert_eq!(script.reached(Event::Resent), 1);
        }
    }
}

#[test]
fn a_reply_that_comes_twice_counts_once() {
    let mut script = Script::new(5);
    let read = script.call(1, Get);
    script.deliver(1, 2);
    let reply = script.network.last().unwrap().clone();
    (0..3).for_each(|_| script.receive(reply.clone()));
    assert_eq!(script.answer(read), None);
    script.round_trip(1, 3);
    assert_eq!(script.answer(read), Some(Ok(None)));
}

/// How many increments each replica completes on one key, with two always waiting at each.
/// A step is a tenth of a tick, and `delay` says how many steps a message takes.
fn shares(replicas: u8, suspects: ReplicaSet, delay: impl Fn(&Envelope) -> u64) -> Vec<u64> {
    let mut script = Script::new(replicas.into());
    let issuers = (1..=replicas).flat_map(|id| [id, id]);
    let mut clients: Vec<_> = issuers.map(|id| (id, script.call(id, Add(1)))).collect();
    let mut in_flight = BTreeMap::<u64, Vec<Envelope>>::new();
    let mut shares = vec![0; replicas.into()];
    for step in 0..30_000 {
        for envelope in script.network.drain(..) {
            in_flight.entry(step + delay(&envelope)).or_default().push(envelope);
        }
        in_flight.remove(&step).into_iter().flatten().for_each(|envelope| script.receive(envelope));
        for id in (1..=replicas).filter(|_| step % 10 == 0) {
            script.replica(id).cx.suspects = suspects.without(ReplicaSet::only(ReplicaId(id)));
            script.tick(id, 1);
        }
        for (id, pending) in &mut clients {
            if let Some(result) = script.answer(*pending) {
                result.expect("no client times out");
                shares[ReplicaId(*id).index()] += 1;
                *pending = script.call(*id, Add(1));
            }
        }
    }
    shares
}

#[test]
fn busy_replicas_take_turns_on_a_hot_key() {
    let classic = ReplicaSet::from_iter([ReplicaId(1), ReplicaId(2)]);
    for (replicas, suspects) in
        [3, 7].into_iter().flat_map(|n| [(n, ReplicaSet::default()), (n, classic)])
    {
        let shares = shares(replicas, suspects, |_| 1);
        let (least, most) = (shares.iter().min().unwrap(), shares.iter().max().unwrap());
        assert!(2 * least > *most, "{shares:?}");
    }
}

#[test]
fn a_duel_ends_even_when_a_round_trip_outlasts_every_back_off() {
    let mut script = Script::new(3);
    let calls = [1, 2].map(|id| {
        script.suspect_peers(id);
        let cx = &mut script.replica(id).cx;
        (cx.round_trip, cx.quorum_trip) = (500, 500);
        script.call(id, Add(1))
    });
    while calls.iter().any(|&call| script.answer(call).is_none()) {
        let in_flight: Vec<_> =
            script.network.drain(..).filter(|it| it.to != ReplicaId(3)).collect();
        for id in [1, 2] {
            // No deadline passes, but a livelock shows in the count of takeovers.
            script.tick(id, 250);
            script.replica(id).cx.now = 0;
        }
        in_flight.into_iter().for_each(|envelope| script.receive(envelope));
        assert!(script.reached(Event::Stole) + script.reached(Event::TookOverAccepted) < 10);
    }
}

#[test]
fn a_distant_replica_is_not_starved_by_a_busy_majority() {
    let far = ReplicaId(3);
    let delay =
        |envelope: &Envelope| if envelope.from == far || envelope.to == far { 40 } else { 1 };
    let shares = shares(3, ReplicaSet::only(far), delay);
    assert!(shares[far.index()] >= 20, "{shares:?}");
}

#[test]
fn a_rival_that_is_too_far_does_not_hold_up_the_majority() {
    for op in [Get, Add(1)] {
        let mut script = Script::new(3);
        script.call(3, Add(1));
        // Each new ballot would get a longer wait. Its accept is the last that is heard of it.
        script.suspect_peers(3);
        (0..5).for_each(|_| script.enter(&[3], &founded(3)));
        script.round_trip(3, 1);
        script.deliver(3, 1);
        script.lose_all();
        let cx = &mut script.replica(1).cx;
        (cx.round_trip, cx.suspects) = (500, ReplicaSet::only(ReplicaId(3)));
        let call = script.call(1, op);
        script.run(&[1, 2], 20);
        assert_eq!(script.answer(call), Some(Ok(Some(1))));
    }
}

#[test]
fn a_blind_write_takes_its_turn_behind_a_starving_proposer() {
    let mut script = Script::new(3);
    let starving = Ballot { round: 1, losses: Ballot::STARVING, proposer: ReplicaId(3) };
    let (shard, epoch) = (ShardId::FIRST, Epoch(1));
    let (slot, rmw, stamp) =
        (Slot(1), RmwId { sequence: 1, ..RmwId::default() }, Carstamp::default());
    let message = Message::Request(Request {
        round: RoundId { shard, epoch, owner: RoundOwner::Job(0), serial: 1 },
        generation: Generation::default(),
        key: key(0),
        news: None,
        question: Question::Propose { slot, ballot: starving, rmw, stamp },
    });
    script.receive(Envelope { from: ReplicaId(3), to: ReplicaId(1), message });
    // The proposer never comes back, which holds up one write and no more.
    for (value, blind) in [(1, 0), (2, 1)] {
        script.complete(&[1, 2], Set(value));
        assert_eq!((script.reached(Event::WriteYielded), script.took(Path::AbdWrite)), (1, blind));
    }
    assert_eq!(script.complete(&[2, 3], Get), Some(2));
}

#[test]
fn a_command_whose_time_ran_out_before_it_could_start_is_never_sent() {
    let mut script = Script::new(3);
    let late = script.queue(1, 0, Add(1));
    script.replica(1).cx.now += TIMEOUT;
    script.act(1, Replica::start);
    assert_eq!(script.answer(late), Some(Err(Failure::NoQuorum)));
    assert!(script.network.is_empty());
}
