//! The cluster's time, as all the threads of this replica read it.

use std::sync::atomic::{AtomicI64, AtomicU8, Ordering};
use std::time::{Duration, Instant, SystemTime};

use parking_lot::Mutex;
use strum::FromRepr;
use tracing::{info, warn};

use super::Membership;
use crate::protocol::time::{
    JUMP, MILLISECOND, Micros, Reading, Source, Span, TOLERANCE, Timekeeper,
};
use crate::protocol::{ReplicaId, ReplicaSet, UnixMillis};

/// Requests wait for the time to be found for this long at the most, whatever their timeout.
const LONGEST_WAIT: Duration = Duration::from_secs(2);
/// Stands for an offset that was never known.
const NO_OFFSET: Micros = Micros::MIN;

pub struct ClusterTime {
    /// The zero of the monotonic clock.
    origin: Instant,
    /// How long requests wait for the time, before they are refused.
    longest_wait: Duration,
    state: Mutex<State>,
    /// Copies of what is behind the lock, for the hot path.
    offset: AtomicI64,
    certainty: AtomicU8,
    /// How far the wall clock was ahead of the monotonic one at the last update, at the most.
    wall_offset: AtomicI64,
}

struct State {
    keeper: Timekeeper,
    /// Counted only once we know the members, and so can ask them.
    unsure_since: Option<Instant>,
    /// The clocks that the log has last called wrong.
    wrong: ReplicaSet,
}

#[derive(Clone, Copy, PartialEq, Eq, FromRepr)]
#[repr(u8)]
enum Certainty {
    Sure,
    /// The peers are being asked, and requests wait for their answer.
    Asking,
    /// Requests are refused.
    Unsure,
}

/// A peer's reading, made between two moments.
pub struct Exchange {
    pub asked: Instant,
    pub answered: Instant,
    pub reading: Reading,
}

/// The clocks at one moment.
#[derive(Clone, Copy)]
pub struct Times {
    pub now: Instant,
    /// The cluster's time. It is 0, at which nothing has expired, until it is first known.
    pub cluster: UnixMillis,
    /// Whether requests must wait, since the time will most likely be known in a round trip.
    pub is_awaited: bool,
}

impl ClusterTime {
    /// It is this machine's time until `distrust` is called.
    pub fn new(me: ReplicaId, request_timeout: Duration) -> Self {
        let (keeper, wrong, wall) = (Timekeeper::new(me), ReplicaSet::default(), wall_clock());
        Self {
            origin: Instant::now(),
            longest_wait: request_timeout.min(LONGEST_WAIT),
            state: Mutex::new(State { keeper, unsure_since: None, wrong }),
            offset: wall.into(),
            certainty: (Certainty::Sure as u8).into(),
            wall_offset: wall.into(),
        }
    }

    /// Leaves the time unknown until the members have been heard. It must precede any request.
    pub fn distrust(&self) {
        self.update_among(ReplicaSet::default());
    }

    /// Takes no lock, unless the wall clock has jumped.
    pub fn read(&self, members: &Membership) -> Times {
        let (wall, now) = (wall_clock(), Instant::now());
        if wall - self.micros(now) - self.wall_offset.load(Ordering::Acquire) > JUMP {
            self.update(members);
        }
        let is_awaited = self.certainty() == Certainty::Asking;
        Times { now, cluster: self.at(now).unwrap_or(0) / MILLISECOND, is_awaited }
    }

    /// Since the Unix epoch. It is this machine's time until the cluster's is first known.
    pub fn now(&self) -> Duration {
        let micros = self.at(Instant::now()).unwrap_or_else(wall_clock);
        Duration::from_micros(micros.try_into().unwrap_or(0))
    }

    /// What to tell a peer that asks at this moment.
    pub fn reading(&self) -> Reading {
        let is_sure = self.certainty() == Certainty::Sure;
        Reading { wall: wall_clock(), cluster: self.at(Instant::now()).filter(|_| is_sure) }
    }

    /// Whether requests must be refused for want of the time.
    pub fn is_missing(&self) -> bool {
        self.certainty() == Certainty::Unsure || self.offset.load(Ordering::Acquire) == NO_OFFSET
    }

    pub fn source(&self) -> Source {
        self.state.lock().keeper.source()
    }

    /// How many milliseconds a member's wall clock is ahead of the cluster's time, if that is known.
    pub fn error_of(&self, member: ReplicaId) -> Option<i64> {
        Some(self.state.lock().keeper.error_of(member)? / MILLISECOND)
    }

    /// The members whose clocks are further from the cluster's time than is tolerated.
    pub fn wrong_clocks(&self) -> ReplicaSet {
        let keeper = &self.state.lock().keeper;
        let is_wrong = |&id: &ReplicaId| keeper.error_of(id).is_some_and(|it| it.abs() > TOLERANCE);
        ReplicaId::all().filter(is_wrong).collect()
    }

    pub fn hear(&self, peer: ReplicaId, exchange: &Exchange, members: &Membership) {
        let (asked, answered) = (self.micros(exchange.asked), self.micros(exchange.answered));
        self.state.lock().keeper.hear(peer, asked, answered, exchange.reading);
        self.update(members);
    }

    /// To be called with each heartbeat, and with each new view.
    pub fn update(&self, members: &Membership) {
        self.update_among(members.seats());
    }

    fn update_among(&self, members: ReplicaSet) {
        // The clocks are read under the lock, so that the keeper sees its readings in order.
        let mut state = self.state.lock();
        let (own, now) = (self.own_clock(), Instant::now());
        let had_time = state.keeper.offset();
        state.keeper.update(self.micros(now), own, members);
        let (offset, is_sure) = (state.keeper.offset(), state.keeper.source() != Source::Unknown);
        let can_ask = !is_sure && !members.is_empty();
        state.unsure_since = can_ask.then(|| state.unsure_since.unwrap_or(now));
        let certainty = match state.unsure_since {
            _ if is_sure => Certainty::Sure,
            Some(since) if now - since < self.longest_wait => Certainty::Asking,
            _ => Certainty::Unsure,
        };
        // Readers load these in the opposite order. So one that sees no jump sees the doubt that a jump
        // has caused, and one that sees no doubt sees the offset that ended it.
        self.offset.store(offset.unwrap_or(NO_OFFSET), Ordering::Release);
        self.certainty.store(certainty as u8, Ordering::Release);
        self.wall_offset.store(own.latest, Ordering::Release);
        state.log(had_time);
    }

    /// The better of two readings, since the thread may be descheduled in the middle of one.
    fn own_clock(&self) -> Span {
        let read = || {
            let (before, wall, after) = (Instant::now(), wall_clock(), Instant::now());
            Span::of(wall, self.micros(before), self.micros(after))
        };
        std::cmp::min_by_key(read(), read(), |span| span.width())
    }

    fn certainty(&self) -> Certainty {
        Certainty::from_repr(self.certainty.load(Ordering::Acquire)).expect("only we store it")
    }

    fn at(&self, instant: Instant) -> Option<Micros> {
        let offset = self.offset.load(Ordering::Acquire);
        (offset != NO_OFFSET).then(|| self.micros(instant) + offset)
    }

    fn micros(&self, instant: Instant) -> Micros {
        (instant - self.origin).as_micros() as Micros
    }
}

impl State {
    fn log(&mut self, offset_before: Option<Micros>) {
        match (offset_before, self.keeper.offset()) {
            (None, Some(_)) if self.keeper.source() == Source::Monotonic => {
                warn!("starting to serve, though no majority of the members' clocks agrees");
            }
            (Some(before), Some(after)) if (after - before).abs() > TOLERANCE => {
                warn!("the cluster's time has stepped by {:+} ms", (after - before) / MILLISECOND);
            }
            _ => {}
        }
        for id in ReplicaId::all() {
            let Some(error) = self.keeper.error_of(id) else { continue };
            // The gap between the two limits keeps a clock that is near one from filling the log.
            if error.abs() > TOLERANCE && !self.wrong.contains(id) {
                self.wrong.insert(id);
                let millis = error / MILLISECOND;
                warn!("replica {id}'s clock is wrong: {millis:+} ms from the cluster's time");
            } else if error.abs() < TOLERANCE / 2 && self.wrong.contains(id) {
                self.wrong = self.wrong.without(ReplicaSet::only(id));
                info!("replica {id}'s clock is right again");
            }
        }
    }
}

/// This machine's own.
pub fn wall_clock() -> Micros {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as Micros
}
