//! A member that is away loses its seat, so that the others can reclaim dead keys.

use super::script::Script;
use crate::protocol::event::Event;
use crate::protocol::membership::attendance::Attendance;
use crate::protocol::membership::view::Objection;
use crate::protocol::{Amendment, Failure, Incarnation, ReplicaId, ReplicaSet, View};
use crate::verification::cell::Op::{Del, Get, Set};
use crate::verification::replica::{founded, founder};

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
fn a_replica_that_was_cut_off_does_not_unseat_the_peer_that_it_reaches_last() {
    let (members, mut attendance) =
        (founded(3).members(founder(ReplicaId(1))), Attendance::default());
    let mut absent_after = |chores, heard: &[u8]| {
        for _ in 0..chores {
            heard.iter().for_each(|&id| attendance.hear(ReplicaId(id)));
            attendance.chore(members, ReplicaSet::default());
        }
        attendance.long_absent(members)
    };
    assert!(absent_after(100, &[]).is_empty());
    assert!(absent_after(10, &[2]).is_empty());
    assert_eq!(absent_after(10, &[2]), ReplicaSet::only(ReplicaId(3)));
    assert!(absent_after(1, &[2, 3]).is_empty());
}
