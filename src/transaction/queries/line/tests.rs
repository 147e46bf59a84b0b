use std::time::{Duration, Instant};

use super::{Line, PATIENCE, RECHECK, STAGGER, Situation, TOLD_PLACES};
use crate::protocol::ReplicaId;
use crate::transaction::task::Place;

const RIVAL: ReplicaId = ReplicaId(2);

/// Each client's request is its place.
fn line_of(places: impl Iterator<Item = u64>, now: Instant) -> Line<u64> {
    let mut line = Line::new(now);
    places.for_each(|place| _ = line.wait(Place(place), None, place, now));
    line
}

/// Those whose turn it is, and those who must only look again.
fn review(line: &mut Line<u64>, supply: usize, now: Instant) -> [Vec<u64>; 2] {
    let (me, round_trip, mut woken) = (ReplicaId(1), Duration::ZERO, [Vec::new(), Vec::new()]);
    let situation =
        Situation { me, now, supply, holder: None, expiry: None, round_trip, has_majority: true };
    line.review(&situation, |place, is_turn| woken[usize::from(!is_turn)].push(place));
    woken
}

#[test]
fn a_handover_wakes_one_and_tells_of_a_few_however_long_the_line() {
    let now = Instant::now();
    let mut line = line_of(0..10_000, now);
    for first in 0..3 {
        assert_eq!(review(&mut line, 1, now), [vec![first], vec![]]);
        line.leave(Place(first));
        assert_eq!(line.news().map(|places| places.len()), Some(TOLD_PLACES));
    }
    assert_eq!(review(&mut line, 0, now + RECHECK), [vec![], vec![3]]);
}

#[test]
fn an_earlier_rival_goes_first_unless_its_replica_does_nothing() {
    let now = Instant::now();
    let mut line = line_of([5].into_iter(), now);
    line.hear(RIVAL, vec![Place(1), Place(2)], now);
    assert!(review(&mut line, 1, now)[0].is_empty());
    assert!(review(&mut line, 1, now + PATIENCE / 2)[0].is_empty());
    assert_eq!(review(&mut line, 1, now + PATIENCE)[0], [5]);
}

#[test]
fn as_many_are_woken_as_there_are_items_but_the_first_has_a_start() {
    let now = Instant::now();
    let mut line = line_of([1, 3, 5].into_iter(), now);
    line.hear(RIVAL, vec![Place(2)], now);
    assert_eq!(review(&mut line, 3, now)[0], [1]);
    assert_eq!(review(&mut line, 3, now + STAGGER)[0], [3]);
}

#[test]
fn a_stream_of_items_is_not_taken_one_at_a_time() {
    let now = Instant::now();
    let mut line = line_of(0..5, now);
    assert_eq!(review(&mut line, 1, now)[0], [0]);
    line.leave(Place(0));
    review(&mut line, 0, now);
    assert_eq!(review(&mut line, 3, now + STAGGER)[0], [1, 2, 3]);
}
