//! Timekeepers on simulated machines, which exchange heartbeats over a simulated network.

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::protocol::time::{JUMP, MILLISECOND, Micros, Reading, Source, Span, Timekeeper};
use crate::protocol::{ReplicaId, ReplicaSet};

pub const SECOND: Micros = 1000 * MILLISECOND;
pub const HOUR: Micros = 3600 * SECOND;
const HEARTBEAT: Micros = 100 * MILLISECOND;

pub struct World {
    pub rng: Rng,
    /// The true time.
    pub now: Micros,
    pub hosts: Vec<Host>,
    /// The longest that a message takes. Each takes its own time, as it would on one of several links.
    pub delay: Micros,
    /// By time, and then by the order of scheduling.
    events: BTreeMap<(Micros, u64), Event>,
    scheduled: u64,
}

#[derive(Default)]
pub struct Host {
    id: ReplicaId,
    /// `None` while it is down.
    pub keeper: Option<Timekeeper>,
    /// How far its wall clock is ahead of the true time.
    pub error: Micros,
    /// How fast its monotonic clock gains, in parts per million.
    pub drift: i64,
    /// Hosts hear each other if they are on the same side.
    pub side: u8,
    /// It is of the first level, and so tells only its wall clock.
    pub is_old: bool,
    /// When its monotonic clock would have shown 0, had it never stood still.
    origin: Micros,
    suspended_until: Micros,
    runs: u32,
    /// How far its wall clock was ahead of its monotonic one at the last update.
    wall_offset: Micros,
}

enum Event {
    Heartbeat,
    Ping(Question),
    Pong(Question, Reading),
}

#[derive(Clone, Copy)]
struct Question {
    from: usize,
    run: u32,
    to: usize,
    asked: Micros,
}

impl World {
    /// Every clock is right, and every host is down.
    pub fn new(seed: u64, size: usize) -> Self {
        let host = |id| Host { id, ..Host::default() };
        Self {
            rng: Rng::with_seed(seed),
            now: 500_000 * HOUR,
            hosts: ReplicaId::all().take(size).map(host).collect(),
            delay: MILLISECOND,
            events: BTreeMap::from([((500_000 * HOUR, 0), Event::Heartbeat)]),
            scheduled: 0,
        }
    }

    /// Has run for a second with every clock right.
    pub fn running(seed: u64, size: usize) -> Self {
        let mut world = Self::new(seed, size);
        (0..size).for_each(|host| world.start(host));
        world.run(SECOND, |_| {});
        world
    }

    pub fn start(&mut self, host: usize) {
        let host = &mut self.hosts[host];
        host.keeper = Some(Timekeeper::new(host.id));
        (host.origin, host.suspended_until, host.runs) = (self.now, 0, host.runs + 1);
    }

    /// Its monotonic clock stands still meanwhile, and what is sent to it waits.
    pub fn suspend(&mut self, host: usize, time: Micros) {
        let host = &mut self.hosts[host];
        if host.suspended_until <= self.now {
            (host.origin, host.suspended_until) = (host.origin + time, self.now + time);
        }
    }

    /// Calls `check` after every event.
    pub fn run(&mut self, time: Micros, mut check: impl FnMut(&mut Self)) {
        let end = self.now + time;
        while let Some(first) = self.events.first_entry().filter(|it| it.key().0 <= end) {
            let ((time, _), event) = first.remove_entry();
            self.now = time;
            self.handle(event);
            check(self);
        }
        self.now = end;
    }

    /// For each host that would serve a request at this moment, how far its time is ahead of the truth.
    pub fn errors(&mut self) -> Vec<Micros> {
        (0..self.hosts.len()).filter_map(|host| Some(self.time_at(host)? - self.now)).collect()
    }

    pub fn sources(&self) -> Vec<Source> {
        self.hosts.iter().filter_map(|host| Some(host.keeper.as_ref()?.source())).collect()
    }

    fn time_at(&mut self, index: usize) -> Option<Micros> {
        let host = Some(&self.hosts[index]).filter(|host| host.suspended_until <= self.now)?;
        let monotonic = host.monotonic(self.now);
        if self.now + host.error - monotonic - host.wall_offset > JUMP {
            self.update(index);
        }
        let keeper = self.hosts[index].keeper.as_ref()?;
        Some(monotonic + keeper.offset().filter(|_| keeper.source() != Source::Unknown)?)
    }

    fn update(&mut self, index: usize) {
        let members: ReplicaSet = self.hosts.iter().map(|host| host.id).collect();
        let host = &mut self.hosts[index];
        let (monotonic, wall) = (host.monotonic(self.now), self.now + host.error);
        host.wall_offset = wall - monotonic;
        if let Some(keeper) = &mut host.keeper {
            keeper.update(monotonic, Span::of(wall, monotonic, monotonic), members);
        }
    }

    fn handle(&mut self, event: Event) {
        let (question, receiver) = match event {
            Event::Heartbeat => return self.beat(),
            Event::Ping(question) => (question, question.to),
            Event::Pong(question, _) => (question, question.from),
        };
        let (asker, asked) = (&self.hosts[question.from], &self.hosts[question.to]);
        let (peer, is_lost) = (asked.id, asker.side != asked.side || asker.runs != question.run);
        let host = &mut self.hosts[receiver];
        if is_lost || host.keeper.is_none() {
            return;
        } else if host.suspended_until > self.now {
            let until = host.suspended_until;
            return self.schedule(until, event);
        }
        let (monotonic, wall, is_old) =
            (host.monotonic(self.now), self.now + host.error, host.is_old);
        if let (Event::Pong(_, reading), Some(keeper)) = (event, &mut host.keeper) {
            keeper.hear(peer, question.asked, monotonic, reading);
            self.update(receiver);
        } else {
            let cluster = self.time_at(receiver).filter(|_| !is_old);
            self.send(Event::Pong(question, Reading { wall, cluster }));
        }
    }

    fn beat(&mut self) {
        for from in 0..self.hosts.len() {
            let host = &self.hosts[from];
            if host.keeper.is_some() && host.suspended_until <= self.now {
                let (run, asked) = (host.runs, host.monotonic(self.now));
                self.update(from);
                for to in (0..self.hosts.len()).filter(|&to| to != from) {
                    self.send(Event::Ping(Question { from, run, to, asked }));
                }
            }
        }
        self.schedule(self.now + HEARTBEAT, Event::Heartbeat);
    }

    fn send(&mut self, event: Event) {
        let arrival = self.now + self.rng.i64(1..=self.delay);
        self.schedule(arrival, event);
    }

    fn schedule(&mut self, time: Micros, event: Event) {
        self.scheduled += 1;
        self.events.insert((time, self.scheduled), event);
    }
}

impl Host {
    fn monotonic(&self, now: Micros) -> Micros {
        let elapsed = now - self.origin;
        elapsed + elapsed * self.drift / 1_000_000
    }
}
