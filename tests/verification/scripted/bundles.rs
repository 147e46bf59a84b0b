//! Bundles: their rounds, their turns, and how they meet copies, sweeps and changes of view.

use super::script::{Pending, Script};
use super::upkeep::{ALL, amended, promote, restart, sweep};
use crate::protocol::bundle::ids::{BundleId, Verdict};
use crate::protocol::bundle::local::{Local, Order};
use crate::protocol::bundle::part::Piece;
use crate::protocol::ids::Generation;
use crate::protocol::message::bundle::{Answer, Ask, BundleMessage, Topic};
use crate::protocol::message::upkeep::{Sweep, Upkeep};
use crate::protocol::upkeep::copier::Purpose;
use crate::protocol::{Amendment, Failure, Message, Path, ReplicaId, ReplicaSet, ShardId, Timing};
use crate::verification::cell::Op::{Add, Del, Get, Set};
use crate::verification::cell::PROVISIONAL;
use crate::verification::replica::{Envelope, Replica, founded, founder, key};

/// Enough for a hold to be taken up, though nothing waits for it.
const LONG: u32 = Timing::DEFAULT.verdict + 50;

fn suspect(script: &mut Script, id: u8, peers: &[u8]) {
    script.replica(id).cx.suspects = peers.iter().copied().map(ReplicaId).collect();
}

/// Of three: the issuer has applied it, the other holds it, and the third knows nothing.
fn answered_by_a_vote(script: &mut Script, issuer: u8, other: u8) {
    suspect(script, issuer, &[6 - issuer - other]);
    let bundle = script.bundle(issuer, Add(1));
    script.round_trip(issuer, other);
    assert_eq!(script.answer(bundle), None);
    script.round_trip(issuer, other);
    assert_eq!((script.answer(bundle), script.took(Path::BundleSlow)), (Some(Ok(None)), 1));
    script.lose_all();
}

fn with_a_dead_key() -> Script {
    let mut script = Script::new(3);
    assert_eq!([Set(5), Del].map(|op| script.complete(&ALL, op)), [None, Some(5)]);
    script
}

/// Replica 1 starts a sweep, and all consent. The verdict is yet to be sent.
fn freeze(script: &mut Script) {
    sweep(script, 1);
    let is_consent = |message: &Message<_>| match message {
        Message::Upkeep(.., it) => {
            matches!(**it, Upkeep::Sweep(_, Sweep::Freeze(_) | Sweep::Frozen(_)))
        }
        _ => false,
    };
    while let Some(place) = script.network.iter().position(|it| is_consent(&it.message)) {
        let envelope = script.network.remove(place);
        script.receive(envelope);
    }
}

/// Lets a bundle get as far as it can before the verdict of a sweep arrives.
fn assert_survives_the_sweep(mut script: Script, bundle: Pending) {
    let verdict: Vec<_> =
        script.network.extract_if(.., |it| matches!(it.message, Message::Upkeep(..))).collect();
    script.settle(&ALL);
    script.network.extend(verdict);
    script.settle(&ALL);
    let answer = script.finish(&ALL, bundle);
    assert_eq!(script.complete(&ALL, Get), answer.is_ok().then_some(1));
}

#[test]
fn a_bundle_takes_one_round_and_the_next_does_not_wait_for_its_verdict() {
    let mut script = Script::new(3);
    for seen in [None, Some(1), Some(2)] {
        let bundle = script.bundle(1, Add(1));
        script.round_trip(1, 2);
        script.round_trip(1, 3);
        assert_eq!(script.answer(bundle), Some(Ok(seen)));
    }
    assert_eq!(script.took(Path::BundleFast), 3);
}

#[test]
fn a_value_that_is_confirmed_is_read_with_no_hold_by_a_bare_majority() {
    let mut script = Script::new(3);
    script.complete(&[1, 2], Set(5));
    let read = script.bundle(2, Get);
    script.round_trip(2, 3);
    assert_eq!((script.answer(read), script.took(Path::BundleRead)), (Some(Ok(Some(5))), 1));
}

#[test]
pub fn a_check_does_not_pass_an_rmw_that_was_answered_between_two_fetches() {
    let mut script = Script::new(3);
    let first = script.fetch(3, 0);
    let rmw = script.call(2, Add(1));
    [1, 3].into_iter().for_each(|peer| script.round_trip(2, peer));
    assert_eq!(script.answer(rmw), Some(Ok(None)));
    script.lose_all();
    let write = script.call_on(1, 1, Set(5));
    script.finish(&[1, 3], write).unwrap();
    let second = script.fetch(3, 1);
    let read = script.propose(3, vec![first, second], Get);
    assert_eq!(script.finish(&[1, 3], read), Err(Failure::NoQuorum));
}

#[test]
fn a_bundle_can_be_withdrawn_only_until_a_piece_is_sent() {
    for is_checked in [false, true] {
        let mut script = Script::new(3);
        suspect(&mut script, 1, &[2, 3]);
        let bundle = script.bundle(1, Add(1));
        if is_checked {
            script.round_trip(1, 2);
        }
        assert_eq!(script.withdraw(), !is_checked);
        suspect(&mut script, 1, &[]);
        assert_eq!(script.finish(&ALL, bundle).is_ok(), is_checked);
        assert_eq!(script.fetch(2, 0).value.number, is_checked.then_some(1));
    }
}

#[test]
fn rivals_that_have_split_the_members_take_turns_by_age() {
    let mut script = Script::new(3);
    let bundles = [1, 2, 3].map(|id| script.bundle(id, Add(1)));
    script.settle(&ALL);
    assert_eq!(bundles.map(|it| script.answer(it)), [Some(Err(Failure::NoQuorum)); 3]);
    // A command that comes now waits for all three, and they for each other.
    let late = script.call(3, Add(10));
    for (id, seen) in [(1, None), (2, Some(1)), (3, Some(2))] {
        assert_eq!(script.answer(late), None);
        let bundle = script.bundle(id, Add(1));
        script.settle(&ALL);
        assert_eq!(script.answer(bundle), Some(Ok(seen)));
    }
    assert_eq!(script.answer(late), Some(Ok(Some(3))));
}

#[test]
fn a_dead_replicas_claim_keeps_nobody_from_an_intent_that_must_be_settled() {
    let mut script = Script::new(3);
    script.complete(&ALL, Set(PROVISIONAL));
    script.fetch(1, 0);
    script.act(1, |_| {});
    script.deliver(1, 2);
    script.run(&[2, 3], LONG);
    assert_eq!(script.fetch(2, 0).value.number, Some(PROVISIONAL));
}

/// Replica 1 claims the key, which only replica 2 hears, and dies.
fn dead_claim(script: &mut Script) {
    let replica = script.replica(1);
    let want = Order::Want(replica.claim(), vec![key(0)]);
    script.act(1, |it| it.shard.on_local(Local::Order(want), &mut it.cx));
    script.deliver(1, 2);
    script.lose_all();
}

#[test]
fn a_dead_replicas_claim_lapses_while_a_rival_keeps_the_key_busy() {
    let mut script = Script::new(3);
    dead_claim(&mut script);
    suspect(&mut script, 3, &[1]);
    for _ in 0..Timing::DEFAULT.back_off + 2 {
        script.bundle(3, Add(1));
        script.deliver(3, 2);
        script.tick(2, 1);
        script.settle(&[2, 3]);
    }
    assert_eq!(script.replica(2).cx.suspects, ReplicaSet::only(ReplicaId(1)));
    assert!(script.fetch(2, 0).value.number.is_some());
}

#[test]
fn a_member_that_has_seen_a_recovery_does_not_wait_for_that_issuer_again() {
    let mut script = Script::new(3);
    dead_claim(&mut script);
    script.bundle(1, Add(1));
    script.deliver(1, 3);
    script.lose_all();
    script.tick(3, LONG.into());
    script.settle(&[2, 3]);
    script.tick(2, 3);
    let bundle = script.bundle(2, Add(1));
    script.settle(&[2, 3]);
    assert_eq!(script.answer(bundle), Some(Ok(None)));
}

#[test]
fn a_read_gets_the_verdict_of_a_dead_or_distant_issuer_within_twenty_ticks() {
    let mut script = Script::new(3);
    answered_by_a_vote(&mut script, 1, 2);
    script.replica(2).cx.round_trip = 500;
    let read = script.call(3, Get);
    script.run(&[2, 3], 20);
    assert_eq!(script.answer(read), Some(Ok(Some(1))));
}

#[test]
pub fn a_joiner_has_a_bundle_that_its_sources_only_held() {
    let mut script = Script::new(3);
    answered_by_a_vote(&mut script, 2, 1);
    let view = restart(&mut script);
    script.settle(&ALL);
    while script.replica(2).shard.is_backfilling() {
        script.run(&ALL, 1);
    }
    promote(&mut script, &view);
    assert_eq!(script.complete(&[3, 2], Get), Some(1));
}

#[test]
pub fn a_verdict_survives_the_replacement_of_one_who_voted() {
    let mut script = Script::new(5);
    suspect(&mut script, 1, &[3, 4]);
    let bundle = script.bundle(1, Add(1));
    [2, 5, 2, 3].into_iter().for_each(|peer| script.round_trip(1, peer));
    assert_eq!(script.answer(bundle), Some(Ok(None)));
    script.deliver(1, 2);
    script.lose_all();
    let view = restart(&mut script);
    script.settle(&[1, 2, 3, 4]);
    promote(&mut script, &view);
    // Replica 5 still holds it, and meets none of those who voted.
    script.run(&[2, 4, 5], LONG);
    assert_eq!(script.complete(&[3, 4, 5], Get), Some(1));
}

#[test]
fn a_fourth_member_can_join_though_a_dead_issuer_has_left_a_hold() {
    let mut script = Script::new(4);
    script.enter(&ALL, &founded(3));
    answered_by_a_vote(&mut script, 1, 2);
    let (newcomer, address, after) = (founder(ReplicaId(4)), "4".into(), founded(3).epoch);
    let view = amended(&founded(3), Amendment::Add { newcomer, address, after });
    *script.replica(4) = Replica::empty(newcomer, &view, Timing::DEFAULT);
    script.enter(&[2, 3], &view);
    script.act(4, |replica| replica.shard.start_copy(Purpose::Backfill, 2, &mut replica.cx));
    script.run(&[2, 3, 4], LONG);
    assert!(!script.replica(4).shard.is_backfilling());
    assert_eq!(script.committed(4).value.number, Some(1));
}

#[test]
pub fn a_stale_base_is_not_held_while_four_members_refresh() {
    let mut script = Script::new(5);
    script.complete(&[3, 4, 5], Set(10));
    script.enter(&[1, 2, 3, 4], &amended(&founded(5), Amendment::Remove(founder(ReplicaId(5)))));
    script.bundle(1, Add(1));
    script.settle(&[1, 2]);
    // These two are a quorum after one more removal, and a recovery would then commit it.
    assert!([1, 2].iter().any(|&id| script.replica(id).shard.store().holds.is_empty()));
}

#[test]
pub fn a_removed_replica_gets_no_bundle_committed() {
    let mut script = Script::new(4);
    script.enter(&ALL, &amended(&founded(4), Amendment::Remove(founder(ReplicaId(4)))));
    let bundle = script.bundle(4, Add(1));
    assert!(script.finish(&[1, 2, 3, 4], bundle).is_err());
    assert_eq!(script.complete(&ALL, Get), None);
}

#[test]
pub fn a_bundle_on_a_frozen_key_is_not_erased() {
    let mut script = with_a_dead_key();
    let base = script.fetch(2, 0);
    freeze(&mut script);
    let bundle = script.propose(2, vec![base], Add(1));
    assert_survives_the_sweep(script, bundle);
}

#[test]
pub fn a_sweep_spares_a_key_that_all_hold() {
    let mut script = with_a_dead_key();
    let bundle = script.bundle(2, Add(1));
    [1, 3].into_iter().for_each(|peer| script.deliver(2, peer));
    freeze(&mut script);
    assert_survives_the_sweep(script, bundle);
}

#[test]
pub fn a_late_verdict_does_not_revive_an_erased_key() {
    let mut script = Script::new(3);
    script.bundle(1, Add(1));
    script.round_trip(1, 2);
    script.lose_all();
    script.tick(1, Timing::DEFAULT.stragglers.into());
    script.round_trip(1, 2);
    let with_the_result = script.network.pop().filter(|it| it.to.0 == 3).unwrap();
    script.network.push(with_the_result.clone());
    assert_eq!(script.complete(&ALL, Del), Some(1));
    script.run(&ALL, LONG);
    sweep(&mut script, 1);
    script.settle(&ALL);
    assert_eq!(script.replica(3).shard.store().len(), 0);
    script.receive(with_the_result);
    assert_eq!(script.complete(&[3, 1], Get), None);
}

/// Replica 1 has seen no majority, so it has checked first. Now 2 has answered, and is sent the piece.
fn checked_and_held(script: &mut Script) -> (Pending, BundleId) {
    suspect(script, 1, &[2, 3]);
    let bundle = script.bundle(1, Add(1));
    script.round_trip(1, 2);
    let holds = &script.replica(1).shard.store().holds;
    (bundle, holds.entries().next().expect("it holds its piece").0)
}

#[test]
fn a_late_failure_of_a_check_does_not_abort_a_bundle_whose_pieces_are_out() {
    let mut script = Script::new(3);
    let (bundle, _) = checked_and_held(&mut script);
    // Another worker's shard takes an order to check again only now, and meets a hold.
    let again = script.network.iter().find_map(|it| match &it.message {
        Message::Bundle(BundleMessage {
            topic: Topic::Ask(header, _, Ask::Check(parts)), ..
        }) => {
            let (shard, generation, parts) = (ShardId::FIRST, Generation(0), parts.clone());
            Some(Order::Check(*header, Piece { shard, generation, parts }, ReplicaSet::default()))
        }
        _ => None,
    });
    script.act(1, |replica| replica.shard.on_local(Local::Order(again.unwrap()), &mut replica.cx));
    assert_eq!(script.finish(&[1, 2], bundle), Ok(None));
}

#[test]
fn a_late_answer_to_a_check_draws_no_piece() {
    let mut script = Script::new(3);
    let (_, id) = checked_and_held(&mut script);
    script.lose_all();
    let (shard, epoch, topic) =
        (ShardId::FIRST, id.epoch, Topic::Answer(id, Answer::OtherGeneration));
    let message = Message::Bundle(BundleMessage { shard, epoch, generation: Generation(0), topic });
    script.receive(Envelope { from: ReplicaId(3), to: ReplicaId(1), message });
    assert!(script.network.iter().all(|envelope| envelope.to.0 != 3));
}

#[test]
fn a_member_whose_disk_has_stalled_is_sent_few_pieces_and_all_are_forgotten_when_it_answers() {
    let (mut script, mut unanswered) = (Script::new(3), Vec::new());
    for _ in 0..100 {
        // Its heartbeats are prompt.
        suspect(&mut script, 1, &[]);
        let bundle = script.bundle(1, Add(1));
        while script.answer(bundle).is_none() {
            script.tick(1, 1);
            script.settle(&[1, 2]);
            unanswered.append(&mut script.network);
        }
    }
    let remembered = |script: &mut Script| script.replica(1).shard.store().holds.remembered();
    assert!(remembered(&mut script) < 15);
    script.network = unanswered;
    script.settle(&ALL);
    assert_eq!(remembered(&mut script), 0);
}

#[test]
fn a_member_whose_disk_has_hung_for_long_is_sent_no_pieces() {
    let mut script = Script::new(3);
    // Its heartbeats are prompt, so it is no suspect.
    script.replica(1).cx.away = ReplicaSet::only(ReplicaId(3));
    let bundle = script.bundle(1, Add(1));
    script.settle(&[1, 2]);
    assert_eq!(script.answer(bundle), Some(Ok(None)));
    assert_eq!(script.replica(1).shard.store().holds.remembered(), 0);
}

#[test]
fn a_verdict_from_a_worker_in_an_older_view_leaves_no_repair_for_a_former_member() {
    let mut script = Script::new(3);
    let (_, id) = checked_and_held(&mut script);
    let header = script.replica(1).shard.store().holds.header_if_held(id).unwrap();
    let (to, lacking) = (ReplicaSet::default(), ReplicaSet::only(ReplicaId(4)));
    let settle = Order::Settle { header, verdict: Verdict::Commit, to, lacking };
    script.act(1, |it| it.shard.on_local(Local::Order(settle), &mut it.cx));
    assert_eq!((script.committed(1).value.number, script.replica(1).shard.backlog()), (Some(1), 0));
}
