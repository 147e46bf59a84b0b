//! A member that is away loses its seat, so that the others can reclaim dead keys.

use super::script::Script;
use super::upkeep::node_of_one_shard;
use crate::protocol::event::Event;
use crate::protocol::membership::absences::{Absences, Need, Reclaiming};
use crate::protocol::membership::founding::Founding;
use crate::protocol::membership::view::Objection;
use crate::protocol::{
    Amendment, Failure, Incarnation, Message, Node, Record, Register, ReplicaId, ReplicaSet,
    ShardId, Timing, View,
};
use crate::verification::cell::Cell;
use crate::verification::cell::Op::{self, Del, Get, Set};
use crate::verification::replica::{founded, founder, key};

fn without_the_third() -> View {
    founded(3).amended(&Amendment::Vacate(founder(ReplicaId(3)))).unwrap()
}

#[test]
fn two_of_three_reclaim_a_key_and_the_third_cannot_bring_it_back() {
    let mut script = Script::new(3);
    script.complete(&[1, 2, 3], Set(5));
    script.enter(&[1, 2], &without_the_third());
    script.complete(&[1, 2], Del);
    script.act(1, |replica| replica.shard.sweep_now(&mut replica.cx));
    script.settle(&[1, 2]);
    assert_eq!(script.reached(Event::Erased), 2);
    let read = script.call(3, Get);
    assert_eq!(script.finish(&[1, 2, 3], read), Err(Failure::NoQuorum));
    assert_eq!(script.complete(&[1, 2, 3], Get), None);
}

#[test]
fn a_vacant_seat_goes_to_any_replica_but_the_one_that_lost_it() {
    let (view, former) = (without_the_third(), founder(ReplicaId(3)));
    let reseat = |new| {
        view.amended(&Amendment::Reseat { old: view.seats[2].holder, new, address: "3".into() })
    };
    assert!(view.has_vacated(former));
    assert_eq!(reseat(former.incarnation), Err(Objection::Vacated));
    assert!(!reseat(Incarnation(9)).unwrap().has_vacated(former));
}

#[test]
fn no_seat_is_vacated_that_a_majority_of_voters_needs() {
    let (old, new) = (founder(ReplicaId(3)), Incarnation(9));
    let learning = founded(3).amended(&Amendment::Reseat { old, new, address: "3".into() });
    for view in [without_the_third(), learning.unwrap()] {
        let second = Amendment::Vacate(founder(ReplicaId(2)));
        assert_eq!(view.amended(&second), Err(Objection::NoMajority));
    }
}

#[test]
fn no_member_is_removed_that_a_majority_of_voters_needs() {
    let vacate = |view: View, id| view.amended(&Amendment::Vacate(founder(ReplicaId(id)))).unwrap();
    let view = [4, 5].into_iter().fold(founded(5), vacate);
    let remove = |seat: usize| view.amended(&Amendment::Remove(view.seats[seat].holder));
    assert_eq!(remove(2), Err(Objection::NoMajority));
    assert_eq!(remove(4).map(|view| view.seats.len()), Ok(4));
}

#[test]
fn a_seat_that_was_vacated_while_joining_is_named_as_what_holds_up_a_change() {
    let (old, new) = (founder(ReplicaId(5)), Incarnation(9));
    let joining = founded(5).amended(&Amendment::Reseat { old, new, address: "5".into() }).unwrap();
    let vacant = joining.amended(&Amendment::Vacate(joining.seats[4].holder)).unwrap();
    let remove =
        |view: &View, seat: usize| view.amended(&Amendment::Remove(view.seats[seat].holder));
    assert_eq!(remove(&joining, 0), Err(Objection::Unsettled));
    assert_eq!(remove(&vacant, 0), Err(Objection::NeverJoined(ReplicaId(5))));
    assert!(remove(&vacant, 4).is_ok());
}

/// A sixth replica is added, removed and added again, and hears of none of it. Meanwhile the fifth
/// loses its seat, so the rest may have erased keys that it holds. Gives the first and the last view.
fn added_twice() -> [View; 2] {
    let newcomer = founder(ReplicaId(6));
    let add = |view: &View| {
        view.amended(&Amendment::Add { newcomer, address: "6".into(), after: view.epoch }).unwrap()
    };
    let first = add(&founded(5));
    let removed = first.amended(&Amendment::Remove(newcomer)).unwrap();
    let vacated = removed.amended(&Amendment::Vacate(founder(ReplicaId(5)))).unwrap();
    [first, add(&vacated)]
}

#[test]
fn a_replica_that_has_copied_in_an_old_view_takes_no_second_seat() {
    let [first, last] = added_twice();
    let [mut stale, mut newcomer] = [5, 6].map(|id| node(id, &first));
    stale.restore(Record::Register(ShardId::FIRST, key(0), Some(written(5))));
    for _ in 0..=Timing::DEFAULT.resend {
        newcomer.tick();
        pass_messages(&mut newcomer, &mut stale);
        pass_messages(&mut stale, &mut newcomer);
    }
    assert!(newcomer.shard(ShardId::FIRST).store().get(&key(0)).is_some());

    newcomer.receive(ReplicaId(1), Message::View(Box::new(last)));
    assert_eq!(newcomer.view(), Some(&first));
}

#[test]
fn a_replica_that_is_seated_twice_starts_again_unless_it_never_knew_of_the_first() {
    let [first, last] = added_twice();
    let starts_again = |views: &[&View]| {
        let mut founding = Founding::new(founder(ReplicaId(6)), vec![String::new(); 6], None);
        views.iter().for_each(|view| founding.offer(view));
        founding.must_start_again()
    };
    let (old, new) = (last.seats[4].holder, Incarnation(9));
    let while_it_copies =
        last.amended(&Amendment::Reseat { old, new, address: "5".into() }).unwrap();
    assert!(starts_again(&[&first, &last]));
    assert!(!starts_again(&[&last, &first, &while_it_copies]));
}

/// A register that holds this value.
fn written(value: u64) -> Register<Cell> {
    let mut script = Script::new(3);
    script.complete(&[1, 2, 3], Set(value));
    script.replica(1).shard.store().get(&key(0)).unwrap().clone()
}

fn node(id: u8, view: &View) -> Node<Op> {
    node_of_one_shard(id, view, None)
}

/// What is addressed to anyone else is lost.
fn pass_messages(from: &mut Node<Op>, to: &mut Node<Op>) {
    from.seal();
    for (addressees, message) in std::mem::take(&mut from.output().messages) {
        if addressees.contains(to.cx.members.me) {
            to.receive(from.cx.members.me, message);
        }
    }
}

/// Those that the first of three would unseat, after each run of chores in which it heard those peers.
fn unwanted<const N: usize>(reclaiming: Reclaiming, runs: [(u32, &[u8]); N]) -> [Vec<u8>; N] {
    let (members, mut absences) = (founded(3).members(founder(ReplicaId(1))), Absences::default());
    runs.map(|(chores, heard)| {
        for _ in 0..chores {
            heard.iter().for_each(|&id| absences.hear(ReplicaId(id)));
            absences.chore(members, ReplicaSet::default());
        }
        absences.unwanted(members, reclaiming).iter().map(|id| id.0).collect()
    })
}

fn urgent() -> Reclaiming {
    let current = [1, 2].map(ReplicaId).into_iter().collect();
    Reclaiming { need: Need::Urgent, current, outdated: ReplicaSet::default() }
}

#[test]
fn a_replica_that_was_cut_off_does_not_unseat_the_peer_that_it_reaches_last() {
    let found = unwanted(urgent(), [(100, &[]), (10, &[2]), (10, &[2]), (1, &[2, 3])]);
    assert_eq!(found, [vec![], vec![], vec![3], vec![]]);
}

#[test]
fn a_member_that_runs_only_now_and_then_loses_its_seat_if_memory_is_growing() {
    let stutter: [(u32, &[u8]); 2] = [(1, &[2, 3]), (8, &[2])];
    let runs: [_; 8] = std::array::from_fn(|run| stutter[run % 2]);
    assert_eq!(unwanted(urgent(), runs).map(|it| it.len()), [0, 0, 0, 0, 0, 1, 0, 1]);
    assert!(unwanted(Reclaiming { need: Need::Due, ..urgent() }, runs).concat().is_empty());
}

#[test]
fn a_member_that_is_mostly_there_keeps_its_seat() {
    let hiccup: [(u32, &[u8]); 2] = [(10, &[2, 3]), (8, &[2])];
    let runs: [_; 100] = std::array::from_fn(|run| hiccup[run % 2]);
    assert!(unwanted(urgent(), runs).concat().is_empty());
    let back = unwanted(urgent(), [(1_000, &[2]), (40, &[2, 3]), (8, &[2])]);
    assert_eq!(back, [vec![3], vec![], vec![]]);
}

#[test]
fn an_absentee_keeps_its_seat_while_another_member_lags_or_it_could_not_come_back() {
    let lagging = Reclaiming { current: ReplicaSet::only(ReplicaId(1)), ..urgent() };
    let outdated = Reclaiming { outdated: ReplicaSet::only(ReplicaId(3)), ..urgent() };
    for reclaiming in [lagging, outdated] {
        assert!(unwanted(reclaiming, [(1_000, &[2])])[0].is_empty());
    }
}

#[test]
fn an_absentee_keeps_its_seat_through_a_restart_unless_memory_is_growing() {
    let found = unwanted(Reclaiming { need: Need::Due, ..urgent() }, [(500, &[2]), (100, &[2])]);
    assert_eq!(found, [vec![], vec![3]]);
}

#[test]
fn a_member_that_restarts_in_the_middle_of_each_copy_leaves_time_for_sweeps() {
    let reseat = |view: &View, new| Amendment::Reseat {
        old: view.seats[2].holder,
        new: Incarnation(new),
        address: "3".into(),
    };
    let learning = founded(3).amended(&reseat(&founded(3), 8)).unwrap();
    let mut nodes = [1, 2].map(|id| {
        let mut node = node(id, &learning);
        node.cx.reclaiming.need = Need::Urgent;
        node
    });
    let mut roles = Vec::new();
    for _ in 0..30 {
        let view = nodes[0].view().unwrap().clone();
        if view.seats[2].holder.incarnation != Incarnation(9) {
            nodes[0].request_change(reseat(&view, 9));
        }
        nodes[0].chore();
        for _ in 0..3 {
            let [first, second] = &mut nodes;
            pass_messages(first, second);
            pass_messages(second, first);
        }
        roles.push(nodes[0].view().unwrap().seats[2].role());
    }
    assert_eq!([roles[0], roles[15], roles[29]], ["vacant", "vacant", "joining"]);
}
