//! Commands on one key share rounds, and large values travel as changes.

use super::script::{Script, TIMEOUT};
use crate::protocol::event::Event;
use crate::protocol::ids::Slot;
use crate::protocol::message::{News, Response};
use crate::protocol::{Failure, Message, Path};
use crate::verification::cell::Op::{Add, Get, Set};

#[test]
fn waiting_commands_share_one_slot_and_keep_their_order() {
    let mut script = Script::new(3);
    let first = script.call(1, Add(1));
    let waiting = [Add(10), Get, Set(5), Add(1), Get].map(|op| script.call(1, op));
    script.settle(&[1, 2, 3]);
    assert_eq!(script.answer(first), Some(Ok(None)));
    let seen = waiting.map(|pending| script.answer(pending).unwrap().unwrap());
    assert_eq!(seen, [Some(1), Some(11), None, Some(5), Some(6)]);
    assert_eq!(script.committed(3).last.slot, Slot(2));
}

#[test]
fn a_batch_that_starts_with_a_blind_write_is_one() {
    let mut script = Script::new(3);
    script.queue(1, 0, Set(5));
    assert_eq!(script.complete(&[1, 2], Add(1)), Some(5));
    assert_eq!(script.complete(&[3, 2], Get), Some(6));
    assert_eq!(script.took(Path::AbdWrite), 2);
}

#[test]
fn a_batch_whose_blind_write_timed_out_does_not_overwrite_the_key() {
    let mut script = Script::new(3);
    script.complete(&[1, 2, 3], Set(5));
    let write = script.queue(1, 0, Set(6));
    script.replica(1).cx.now += 10;
    let rmw = script.call(1, Add(1));
    script.tick(1, TIMEOUT - 10);
    assert_eq!(script.answer(write), Some(Err(Failure::NoQuorum)));
    assert_eq!(script.finish(&[1, 2, 3], rmw), Ok(Some(5)));
}

#[test]
fn a_read_does_not_join_a_round_that_has_left() {
    let mut script = Script::new(3);
    let early = script.call(1, Get);
    script.deliver(1, 2);
    let write = script.call(3, Set(5));
    script.settle(&[2, 3]);
    assert_eq!(script.answer(write), Some(Ok(None)));
    let late = script.call(1, Get);
    script.settle(&[1, 2]);
    assert_eq!((script.answer(early), script.answer(late)), (Some(Ok(None)), Some(Ok(Some(5)))));
}

fn a_whole_value_is_in_flight(script: &Script) -> bool {
    script.network.iter().any(|envelope| match &envelope.message {
        Message::Request(request) => matches!(request.news, Some(News::Snapshot(_))),
        Message::Reply { response, .. } => !matches!(response, Response::Ack),
        Message::Commit(..) => false,
        _ => true,
    })
}

#[test]
fn an_rmw_ships_only_its_change_to_replicas_that_have_the_base() {
    let mut script = Script::new(3);
    script.complete(&[1, 2, 3], Set(5));
    let rmw = script.call(1, Add(1));
    while let Some(envelope) = script.network.pop() {
        script.receive(envelope);
        assert!(!a_whole_value_is_in_flight(&script));
    }
    assert_eq!(script.answer(rmw), Some(Ok(Some(5))));
}

#[test]
fn a_replica_that_lacks_the_base_is_sent_the_whole_value() {
    let mut script = Script::new(3);
    script.complete(&[1, 2], Set(5));
    assert_eq!(script.complete(&[1, 2, 3], Add(1)), Some(5));
    assert_eq!(script.committed(3).value.number, Some(6));
    assert_eq!((script.reached(Event::ValueMissing), script.took(Path::AllAboard)), (1, 1));
}
