//! Rejoining, membership, repair, reclaiming and the disk.

use super::script::Script;
use crate::protocol::event::Event;
use crate::protocol::ids::Slot;
use crate::protocol::membership::view::{Objection, Seat};
use crate::protocol::upkeep::copier::Purpose;
use crate::protocol::{
    Amendment, Failure, Incarnation, Message, Node, Notice, ReplicaId, Setup, ShardId, Submitter,
    Ticket, Timing, View,
};
use crate::verification::cell::Op::{self, Add, Del, Get, Set, SetFor};
use crate::verification::replica::{Replica, founded, founder, key};

pub const ALL: [u8; 3] = [1, 2, 3];

pub fn amended(view: &View, amendment: Amendment) -> View {
    view.amended(&amendment).unwrap()
}

/// Replica 2 comes back empty, and is seated as a learner.
pub fn restart(script: &mut Script) -> View {
    let (old, new, all) = (founder(ReplicaId(2)), Incarnation(9), script.ids());
    let view = amended(&founded(all.len()), Amendment::Reseat { old, new, address: "2".into() });
    *script.replica(2) = Replica::empty(view.seats[1].holder, &view, Timing::DEFAULT);
    script.enter(&all, &view);
    script.act(2, |it| it.shard.start_copy(Purpose::Backfill, view.majority(), &mut it.cx));
    view
}

pub fn promote(script: &mut Script, view: &View) {
    assert!(!script.replica(2).shard.is_backfilling());
    let seat = &view.seats[1];
    script.enter(
        &script.ids(),
        &amended(view, Amendment::Promote(seat.holder, seat.duty.backfill().unwrap())),
    );
}

pub fn sweep(script: &mut Script, id: u8) {
    script.act(id, |replica| replica.shard.sweep_now(&mut replica.cx));
}

fn holds_nothing(script: &mut Script) -> bool {
    ALL.iter().all(|&id| script.replica(id).shard.store().len() == 0)
}

#[test]
fn a_learner_is_no_part_of_a_quorum() {
    let mut script = Script::new(3);
    script.complete(&[3, 2], Set(5));
    restart(&mut script);
    let read = script.call(1, Get);
    assert_eq!(script.finish(&[1, 2], read), Err(Failure::NoQuorum));
    assert!(script.replica(2).shard.is_backfilling());
}

#[test]
pub fn a_joiner_takes_over_an_accept_that_was_never_committed() {
    let mut script = Script::new(3);
    script.suspect_peers(1);
    let rmw = script.call(1, Add(1));
    script.round_trip(1, 2);
    script.deliver(1, 2);
    // Replicas 1 and 2 have accepted, so the slot is taken, though nobody knows.
    script.lose_all();
    let view = restart(&mut script);
    script.network.retain(|envelope| matches!(envelope.message, Message::Upkeep(..)));
    script.settle(&ALL);
    promote(&mut script, &view);
    script.lose_all();
    assert_eq!(script.complete(&[3, 2], Add(10)), Some(1));
    assert_eq!(script.finish(&ALL, rmw), Ok(None));
}

#[test]
fn a_joiner_registers_no_rmw_whose_slot_it_did_not_get() {
    let mut script = Script::new(5);
    script.call(1, Add(1));
    (2..=5).for_each(|id| script.round_trip(1, id));
    let later_key = script.call_on(1, 1, Set(5));
    script.network.retain(|it| matches!(&it.message, Message::Request(it) if it.key == key(1)));
    script.finish(&[1, 3, 4], later_key).unwrap();
    // Only replica 1 knows of the commit, and it dies after a first page that lacks that key.
    let (old, new) = (founder(ReplicaId(2)), Incarnation(9));
    let view = amended(&founded(5), Amendment::Reseat { old, new, address: "2".into() });
    *script.replica(2) = Replica::empty(view.seats[1].holder, &view, Timing::DEFAULT);
    script.enter(&[1, 2, 3, 4, 5], &view);
    script.lose_all();
    script.act(2, |replica| replica.shard.start_copy(Purpose::Backfill, 3, &mut replica.cx));
    script.round_trip(2, 1);
    script.tick(2, Timing::DEFAULT.resend.into());
    script.settle(&[2, 3, 4, 5]);
    assert!(!script.replica(2).shard.is_backfilling());
    assert_eq!(script.committed(2).last.slot, Slot(0));
    assert_eq!(script.replica(2).shard.store().registry().entries().count(), 0);
}

#[test]
fn a_seats_new_holder_does_not_reuse_a_carstamp() {
    let mut script = Script::new(3);
    script.call(2, Set(5));
    script.round_trip(2, 1);
    let lost = script.committed(2).stamp;
    script.lose_all();
    let view = restart(&mut script);
    script.settle(&ALL);
    promote(&mut script, &view);
    script.complete(&[2, 1], Set(6));
    assert!(script.committed(2).stamp > lost);
}

#[test]
fn a_removed_replica_gets_no_quorum() {
    let mut script = Script::new(4);
    script.enter(&ALL, &amended(&founded(4), Amendment::Remove(founder(ReplicaId(4)))));
    let write = script.call(4, Set(5));
    assert_eq!(script.finish(&[1, 2, 3, 4], write), Err(Failure::NoQuorum));
    assert_eq!(script.complete(&ALL, Get), None);
}

#[test]
pub fn a_value_survives_the_removal_of_all_but_one_of_its_holders() {
    let mut script = Script::new(5);
    script.complete(&[1, 4, 5], Set(5));
    shrink_from_five_to_three(&mut script);
    assert_eq!(script.complete(&[2, 3], Get), Some(5));
}

#[test]
fn a_stale_all_aboard_accept_is_not_helped_by_a_quorum_that_has_shrunk_to_its_holders() {
    let mut script = Script::new(5);
    script.complete(&[3, 4, 5], Set(10));
    let stale = script.call(1, Add(1));
    script.deliver(1, 2);
    shrink_from_five_to_three(&mut script);
    assert_eq!(script.finish(&[1, 2], stale), Ok(Some(10)));
}

#[test]
pub fn an_rmw_that_starts_on_a_stale_base_while_four_members_refresh_loses_no_write() {
    let mut script = Script::new(5);
    script.complete(&[3, 4, 5], Set(10));
    let (remove, four) = (|id| Amendment::Remove(founder(ReplicaId(id))), [1, 2, 3, 4]);
    let mut view = amended(&founded(5), remove(5));
    script.enter(&four, &view);
    let rmw = script.call(1, Add(1));
    script.deliver(1, 2);
    script.lose_all();
    // Replica 1 is paused. Replica 2 refreshes in the epoch of the RMW, and so keeps what it accepted.
    for id in [2, 3, 4] {
        view = refresh(&mut script, &[2, 3, 4], &view, id);
    }
    script.enter(&ALL, &amended(&view, remove(4)));
    assert_eq!(script.finish(&[1, 2], rmw), Ok(Some(10)));
    assert_eq!(script.complete(&[3, 2], Get), Some(11));
}

/// Has one of the group copy from the others, and gives the view in which it is promoted.
fn refresh(script: &mut Script, group: &[u8], view: &View, id: u8) -> View {
    let Seat { holder, duty, .. } = view.seats[ReplicaId(id).index()];
    let backfill = duty.backfill().unwrap();
    script
        .act(id, |it| it.shard.start_copy(Purpose::Backfill, backfill.sources.into(), &mut it.cx));
    script.tick(id, Timing::DEFAULT.resend.into());
    script.network.retain(|envelope| matches!(envelope.message, Message::Upkeep(..)));
    script.settle(group);
    assert!(!script.replica(id).shard.is_backfilling());
    let promoted = amended(view, Amendment::Promote(holder, backfill));
    script.enter(group, &promoted);
    script.lose_all();
    promoted
}

/// Of all that is sent meanwhile, only the copies get through.
fn shrink_from_five_to_three(script: &mut Script) {
    let (remove, four) = (|id| Amendment::Remove(founder(ReplicaId(id))), [1, 2, 3, 4]);
    let mut view = amended(&founded(5), remove(5));
    for id in four {
        script.enter(&four, &view);
        script.lose_all();
        let Err(Objection::Unsettled) = view.amended(&remove(4)) else { break };
        let Seat { holder, duty, .. } = view.seats[ReplicaId(id).index()];
        let backfill = duty.backfill().unwrap();
        script.act(id, |it| {
            it.shard.start_copy(Purpose::Backfill, backfill.sources.into(), &mut it.cx)
        });
        script.settle(&four);
        view = amended(&view, Amendment::Promote(holder, backfill));
    }
    view = amended(&view, remove(4));
    script.enter(&ALL, &view);
    assert_eq!(view.amended(&remove(3)), Err(Objection::TooFew));
}

#[test]
fn repair_sends_only_what_was_missed() {
    let mut script = Script::new(3);
    for index in 0..50 {
        let group: &[u8] = if index == 0 { &[1, 2] } else { &ALL };
        let write = script.call_on(1, index, Set(5));
        script.finish(group, write).unwrap();
    }
    script.tick(1, Timing::DEFAULT.linger.into());
    assert_eq!(script.network.len(), 1);
    script.settle(&ALL);
    assert_eq!((script.committed(3).value.number, script.reached(Event::Repaired)), (Some(5), 1));
}

#[test]
fn deleted_and_expired_keys_and_stray_promises_leave_nothing() {
    let deaths: [fn(&mut Script); 3] = [
        |script| assert_eq!([Set(5), Del].map(|op| script.complete(&ALL, op)), [None, Some(5)]),
        |script| assert_eq!(script.complete(&ALL, SetFor { number: 5, millis: 9 }), None),
        |script| {
            script.suspect_peers(1);
            let refused = script.call(1, Add(1));
            assert_eq!(script.finish(&[1], refused), Err(Failure::NoQuorum));
        },
    ];
    for death in deaths {
        let mut script = Script::new(3);
        death(&mut script);
        script.replica(1).cx.wall = 10;
        assert!(!holds_nothing(&mut script));
        sweep(&mut script, 1);
        script.settle(&ALL);
        assert!(holds_nothing(&mut script));
        assert_eq!(script.complete(&[3, 2], Get), None);
    }
}

#[test]
fn a_tombstone_stays_while_a_member_has_the_old_value() {
    let mut script = Script::new(3);
    script.complete(&ALL, Set(5));
    script.complete(&[1, 2], Del);
    script.act(1, |replica| replica.cx.suspects.insert(ReplicaId(3)));
    script.tick(1, Timing::DEFAULT.linger.into());
    sweep(&mut script, 1);
    script.settle(&ALL);
    assert_eq!((script.reached(Event::Erased), script.reached(Event::SweepCancelled)), (0, 1));
    assert_eq!(script.complete(&[3, 2], Get), None);
}

/// Leaves every replica frozen on a tombstone, with the consents still in flight.
fn frozen() -> Script {
    let mut script = Script::new(3);
    script.complete(&ALL, Set(5));
    script.complete(&ALL, Del);
    sweep(&mut script, 1);
    script.deliver(1, 2);
    script.deliver(1, 3);
    script
}

#[test]
pub fn a_write_that_races_with_a_sweep_is_not_erased() {
    let mut script = frozen();
    let write = script.call(2, Set(6));
    script.settle(&[2, 3]);
    assert_eq!(script.finish(&ALL, write), Ok(None));
    assert_eq!(script.complete(&[1, 3], Get), Some(6));
    assert_eq!(script.reached(Event::Erased), 3);
}

#[test]
fn a_majority_thaws_the_keys_of_a_dead_coordinator() {
    let mut script = frozen();
    script.complete(&[2, 3], Set(6));
    assert_eq!(script.complete(&[3, 2], Get), Some(6));
}

#[test]
fn keys_thaw_and_rounds_resume_soon_after_a_long_partition_heals() {
    let mut script = frozen();
    let abandoned = script.call_on(2, 1, Add(1));
    assert_eq!(script.finish(&[2], abandoned), Err(Failure::Uncertain));
    [2, 3].into_iter().for_each(|id| script.tick(id, 20_000));
    script.lose_all();
    let healed = script.replica(2).cx.now;
    for write in [0, 1].map(|index| script.call_on(2, index, Set(6))) {
        assert_eq!(script.finish(&[2, 3], write), Ok(None));
    }
    assert!(script.replica(2).cx.now - healed < 1_000);
}

#[test]
fn a_missed_verdict_does_not_hold_up_the_other_keys_of_the_shard() {
    let mut script = frozen();
    script.deliver(3, 1);
    script.settle(&[1, 2]);
    script.lose_all();
    let (read, now) = (script.call_on(2, 1, Get), script.replica(2).cx.now);
    assert_eq!(script.finish(&[2, 3], read), Ok(None));
    assert!(script.replica(2).cx.now - now <= Timing::DEFAULT.resend.into());
    assert_eq!(script.reached(Event::Erased), 3);
}

#[test]
fn a_pending_verdict_does_not_wait_for_a_newcomer_that_waits_for_it() {
    let mut script = frozen();
    let (newcomer, after) = (founder(ReplicaId(4)), founded(3).epoch);
    script.enter(
        &[2, 3],
        &amended(&founded(3), Amendment::Add { newcomer, address: "4".into(), after }),
    );
    script.tick(2, 2 * u64::from(Timing::DEFAULT.verdict));
    script.settle(&[2, 3]);
    assert!([2, 3].iter().all(|&id| !script.replica(id).shard.sweeper().is_pending()));
}

#[test]
fn a_member_that_has_voted_on_a_verdict_is_not_copied_from_until_it_is_decided() {
    let mut script = Script::new(3);
    script.complete(&ALL, SetFor { number: 5, millis: -1 });
    sweep(&mut script, 2);
    script.lose_all();
    // Replica 2 gets its cancellation accepted by 1, which never froze, and then forgets it all.
    while script.network.is_empty() {
        script.tick(2, 1);
    }
    script.round_trip(2, 1);
    script.deliver(2, 1);
    restart(&mut script);
    script.settle(&ALL);
    assert!(script.replica(2).shard.is_backfilling());
    for _ in 0..1_000 {
        ALL.into_iter().for_each(|id| script.tick(id, 1));
        script.settle(&ALL);
    }
    assert!(!script.replica(2).shard.is_backfilling());
    assert!(ALL.iter().all(|&id| script.replica(id).shard.sweeper().sweeps() == 1));
}

#[test]
fn a_page_that_is_asked_for_during_a_sweep_comes_straight_after_its_verdict() {
    let mut script = frozen();
    script.act(2, |replica| replica.shard.start_copy(Purpose::Scan, 2, &mut replica.cx));
    script.settle(&ALL);
    assert!(matches!(script.replica(2).cx.out.notices[..], [Notice::Gathered(_)]));
}

#[test]
pub fn a_late_write_does_not_revive_an_erased_key() {
    let mut script = Script::new(3);
    script.call(1, Set(5));
    script.round_trip(1, 2);
    let late = script.network.last().unwrap().clone();
    script.settle(&ALL);
    script.complete(&ALL, Del);
    sweep(&mut script, 1);
    script.settle(&ALL);
    script.receive(late);
    assert_eq!(script.complete(&[3, 2], Get), None);
}

#[test]
fn a_replica_that_decides_its_own_removal_tells_the_rest() {
    let mut node = durable_node(4);
    node.enter(amended(&founded(4), Amendment::Remove(founder(ReplicaId(1)))));
    node.seal().unwrap();
    node.on_synced();
    assert_eq!(node.output().messages.last().unwrap().0.len(), 3);
}

/// It is durable if it has a `boot`.
pub fn node_of_one_shard(id: u8, view: &View, boot: Option<u32>) -> Node<Op> {
    let (me, shards) = (founder(ReplicaId(id)), [ShardId::FIRST].into_iter().collect());
    let timing = Timing::DEFAULT;
    let mut node = Node::new(Setup {
        me,
        timing,
        shards,
        all_shards: shards,
        shard_of: |_| ShardId::FIRST,
        boot,
    });
    node.enter(view.clone());
    node
}

/// Replica 1, with all that it has done so far synced and sent.
fn durable_node(replicas: usize) -> Node<Op> {
    let mut node = node_of_one_shard(1, &founded(replicas), Some(1));
    node.seal().unwrap();
    node.on_synced();
    node.output().messages.clear();
    node
}

fn write_to(node: &mut Node<Op>) {
    node.submit(ShardId::FIRST, key(0), Add(1), Submitter { ticket: Ticket(0), deadline: 100 });
    node.start();
    node.seal().unwrap();
}

#[test]
pub fn nothing_leaves_before_its_record_is_synced() {
    for replicas in [1, 3] {
        let mut node = durable_node(replicas);
        write_to(&mut node);
        assert!(node.output().messages.is_empty() && node.output().answers.is_empty());
        node.on_synced();
        assert_eq!(node.output().messages.len() + node.output().answers.len(), 1);
    }
}

#[test]
fn a_stalled_disk_keeps_no_client_past_its_deadline() {
    let mut node = durable_node(1);
    write_to(&mut node);
    node.cx.now = 100;
    node.tick();
    assert_eq!(node.output().answers[0].1, Err(Failure::Uncertain));
}
