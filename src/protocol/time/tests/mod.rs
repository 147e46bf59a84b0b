mod world;

use super::{MILLISECOND, Micros, Reading, Source, Span, TOLERANCE, Timekeeper};
use crate::protocol::ReplicaId;
use world::{HOUR, SECOND, World};

const SEEDS: u64 = 40;
/// The longest in a world whose delay has not been changed.
const ROUND_TRIP: Micros = 2 * MILLISECOND;

/// From a millisecond to years, in either direction, and often close to the tolerance.
fn any_error(world: &mut World) -> Micros {
    let bound = [2 * TOLERANCE, 2 * TOLERANCE, 5 * SECOND, 100_000 * HOUR][world.rng.usize(..4)];
    world.rng.i64(-bound..bound)
}

#[track_caller]
fn assert_serving(world: &mut World, count: usize, ahead: Micros) {
    let errors = world.errors();
    assert_eq!(errors.len(), count, "{errors:?}");
    assert!(errors.iter().all(|error| (error - ahead).abs() <= ROUND_TRIP), "{errors:?}");
}

fn stays_right(world: &mut World) {
    let errors = world.errors();
    assert!(errors.iter().all(|error| error.abs() <= ROUND_TRIP), "{errors:?}");
}

#[test]
fn a_minority_that_steps_does_not_move_a_running_clusters_time_even_in_partitions() {
    for seed in 0..SEEDS {
        let size = 3 + seed as usize % 5;
        let mut world = World::running(seed, size);
        world.delay = [MILLISECOND, 40 * MILLISECOND, 2 * SECOND][seed as usize % 3];
        for _ in 0..20 {
            let (wrong, any) = (world.rng.usize(..(size - 1) / 2), world.rng.usize(..size));
            world.hosts[wrong].error = any_error(&mut world);
            world.hosts[any].side = u8::from(world.rng.u8(..4) == 0);
            let time = world.rng.i64(0..SECOND / 2);
            world.run(time, stays_right);
        }
    }
}

#[test]
fn with_restarts_and_suspends_too_no_time_is_off_by_more_than_the_bound() {
    for seed in 0..SEEDS {
        let size = 3 + seed as usize % 5;
        let (mut world, minority) = (World::new(seed, size), (size - 1) / 2);
        world.delay = [MILLISECOND, 30 * MILLISECOND, 200 * MILLISECOND][seed as usize % 3];
        let round_trip = 2 * world.delay;
        let check = |world: &mut World| {
            let (errors, bound) = (world.errors(), -TOLERANCE - round_trip..=round_trip);
            assert!(errors.iter().all(|it| bound.contains(it)), "seed {seed}: {errors:?}");
        };
        (0..minority).for_each(|host| world.hosts[host].error = any_error(&mut world));
        (0..size).for_each(|host| world.start(host));
        world.hosts[size - 1].is_old = seed % 2 == 0;
        for _ in 0..20 {
            let (wrong, right) = (world.rng.usize(..minority), world.rng.usize(minority..size));
            let time = world.rng.i64(0..SECOND);
            match world.rng.u8(..4) {
                0 => world.start(wrong),
                1 => world.start(right),
                2 => world.suspend(right, TOLERANCE + time / 2),
                _ => world.hosts[wrong].error = any_error(&mut world),
            }
            world.run(time, check);
        }
        world.run(3 * SECOND, check);
        assert_eq!(world.sources(), vec![Source::Majority; size], "seed {seed}");
    }
}

#[test]
fn a_majority_that_steps_together_is_followed() {
    for (size, step) in (1..=7).flat_map(|size| [(size, HOUR), (size, -HOUR)]) {
        let mut world = World::running(0, size);
        for host in 0..=size / 2 {
            assert_serving(&mut world, size, 0);
            world.hosts[host].error = step;
            world.run(SECOND, |_| {});
        }
        assert_serving(&mut world, size, step);
    }
}

#[test]
fn without_an_agreeing_majority_time_runs_on_and_a_starting_replica_takes_it() {
    let cases: [&[Option<Micros>]; 5] = [
        &[Some(HOUR), Some(0), None],
        &[Some(-HOUR), Some(0), None],
        &[Some(HOUR), Some(2 * HOUR), Some(0)],
        &[Some(HOUR), Some(HOUR), Some(0), Some(0)],
        &[Some(HOUR), Some(-HOUR)],
    ];
    for errors in cases {
        let (mut world, up) = (World::running(0, errors.len()), errors.iter().flatten().count());
        for (host, error) in world.hosts.iter_mut().zip(errors) {
            match error {
                Some(error) => host.error = *error,
                None => host.keeper = None,
            }
        }
        for host in 0..up {
            world.run(2 * SECOND, stays_right);
            world.start(host);
        }
        world.run(2 * SECOND, stays_right);
        assert_eq!(world.sources(), vec![Source::Monotonic; up]);
    }
}

#[test]
fn replicas_that_run_on_do_not_drift_apart() {
    let mut world = World::new(0, 3);
    (world.hosts[0].drift, world.hosts[1].drift) = (500, -500);
    (0..2).for_each(|host| world.start(host));
    world.run(SECOND, |_| {});
    world.hosts[1].error = -HOUR;
    world.run(200 * SECOND, |_| {});
    let errors = world.errors();
    assert!((errors[0] - errors[1]).abs() <= ROUND_TRIP, "{errors:?}");
    assert!(errors[0] <= 101 * MILLISECOND + ROUND_TRIP, "faster than either clock: {errors:?}");
}

#[test]
fn a_cold_start_with_clocks_that_disagree_waits_and_then_takes_the_earlier() {
    for error in [HOUR, -HOUR] {
        let mut world = World::new(0, 3);
        world.hosts[0].error = error;
        world.start(0);
        world.run(10 * SECOND, |world| assert_serving(world, 0, 0));
        world.start(1);
        world.run(2 * SECOND, |world| assert_serving(world, 0, 0));
        world.run(2 * SECOND, |_| {});
        assert_serving(&mut world, 2, error.min(0));
        world.start(2);
        world.run(SECOND, |_| {});
        assert_serving(&mut world, 3, 0);
    }
}

#[test]
fn a_replica_that_was_suspended_does_not_serve_until_a_peer_has_told_it_the_time() {
    let mut world = World::running(0, 3);
    // Its questions are on their way, and the answers will be waiting when it wakes.
    world.suspend(0, 10 * SECOND);
    world.run(SECOND, stays_right);
    world.hosts[1..].iter_mut().for_each(|host| host.keeper = None);
    world.run(20 * SECOND, |world| assert_serving(world, 0, 0));
    world.start(1);
    world.run(SECOND, stays_right);
    assert_serving(&mut world, 2, 0);
}

#[test]
fn a_monotonic_clock_that_stood_still_unnoticed_is_corrected_and_misleads_nobody() {
    let mut world = World::running(0, 3);
    world.hosts[2].keeper = None;
    world.suspend(0, 10 * SECOND);
    world.hosts[0].error = -10 * SECOND;
    world.run(11 * SECOND, |world| assert!(world.errors().last().unwrap().abs() <= ROUND_TRIP));
    assert_serving(&mut world, 2, 0);
}

#[test]
fn every_replica_names_the_wrong_clock_and_no_other() {
    let mut world = World::running(0, 5);
    world.hosts[1].error = -HOUR;
    world.hosts[4].keeper = None;
    world.run(2 * SECOND, |_| {});
    for keeper in world.hosts.iter().flat_map(|host| &host.keeper) {
        let seconds = |id| Some((keeper.error_of(ReplicaId(id))? - ROUND_TRIP) / SECOND);
        assert_eq!([1, 2, 3, 4, 5].map(seconds), [Some(0), Some(-3600), Some(0), Some(0), None]);
    }
}

#[test]
fn absurd_readings_overflow_nothing() {
    let (mut keeper, members) = (Timekeeper::new(ReplicaId(1)), ReplicaId::all().take(3).collect());
    for (peer, wall) in [(2, Micros::MIN), (3, Micros::MAX)] {
        keeper.hear(ReplicaId(peer), 1, 2, Reading { wall, cluster: Some(wall) });
    }
    keeper.update(3, Span::of(HOUR, 3, 3), members);
    assert_eq!(keeper.source(), Source::Monotonic);
}
