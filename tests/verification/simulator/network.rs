//! When a message arrives, if it does, and how often.

use fastrand::Rng;

use super::curse::Curse;
use super::{MILLI, Micros};
use crate::protocol::{MAX_REPLICAS, ReplicaId, ReplicaSet, Value};
use crate::verification::replica::Envelope;

type PerPair<T> = [[T; MAX_REPLICAS]; MAX_REPLICAS];

#[derive(Debug)]
pub struct Network {
    /// A message takes the sum of its two ends' distances, and some jitter.
    distance: Vec<Micros>,
    jitter: Micros,
    /// Whether messages may overtake each other, which TCP allows only across a reconnection.
    reorders: bool,
    weather: Weather,
    /// Until when each direction of each link is cut.
    cut: PerPair<Micros>,
    /// And until when it is congested.
    stalled: PerPair<Micros>,
    last_arrival: PerPair<Micros>,
}

/// The chances that a message is lost, sent twice, or held up for long.
#[derive(Debug, Default)]
struct Weather {
    loss: f32,
    duplication: f32,
    delay: f32,
    curses: Vec<Curse>,
}

impl Network {
    /// A `wide` one has round trips of up to 400 ms.
    pub fn new(wide: bool, bundles: bool, rng: &mut Rng) -> Self {
        let mut chance = |most: f32| if rng.bool() { 0.0 } else { rng.f32() * most };
        let (loss, duplication, delay) = (chance(0.3), chance(0.2), chance(0.2));
        let curses = (0..rng.usize(..4)).map(|_| Curse::new(bundles, rng)).collect();
        let weather = Weather { loss, duplication, delay, curses };
        let far =
            if wide { rng.u64(15..100) * MILLI } else { [50, 300, 3 * MILLI][rng.usize(..3)] };
        let share = if wide { 3 } else { 1 };
        Self {
            distance: (0..MAX_REPLICAS)
                .map(|_| if rng.u8(..4) < share { far } else { 50 })
                .collect(),
            jitter: [20, 300, 3 * MILLI][rng.usize(..3)],
            reorders: rng.bool(),
            weather,
            cut: Default::default(),
            stalled: Default::default(),
            last_arrival: Default::default(),
        }
    }

    pub fn longest_round_trip(&self) -> Micros {
        4 * self.distance.iter().max().unwrap() + self.jitter
    }

    /// Until this many of the peers have answered, or else all.
    pub fn round_trip_to_nearest(
        &self,
        from: ReplicaId,
        peers: ReplicaSet,
        count: usize,
    ) -> Micros {
        let one_way = |to: ReplicaId| self.distance[from.index()] + self.distance[to.index()];
        let mut trips: Vec<_> =
            peers.iter().map(|to| 2 * one_way(to) + self.jitter).chain([0]).collect();
        trips.sort_unstable();
        trips.get(count).copied().unwrap_or_else(|| self.longest_round_trip())
    }

    pub fn cut(&mut self, from: ReplicaId, to: ReplicaId, until: Micros) {
        self.cut[from.index()][to.index()] = until;
    }

    pub fn is_cut(&self, from: ReplicaId, to: ReplicaId, now: Micros) -> bool {
        now < self.cut[from.index()][to.index()]
    }

    pub fn congest(&mut self, from: ReplicaId, to: ReplicaId, until: Micros) {
        self.stalled[from.index()][to.index()] = until;
    }

    /// The peers to which a replica has bytes waiting.
    pub fn congested(&self, from: ReplicaId, now: Micros) -> ReplicaSet {
        ReplicaId::all().filter(|to| now < self.stalled[from.index()][to.index()]).collect()
    }

    pub fn heal(&mut self) {
        (self.weather, self.cut, self.stalled) = Default::default();
    }

    pub fn arrivals<V: Value>(
        &mut self,
        envelope: &Envelope<V>,
        now: Micros,
        rng: &mut Rng,
    ) -> Vec<Micros> {
        let (from, to) = (envelope.from.index(), envelope.to.index());
        if now < self.cut[from][to] || rng.f32() < self.weather.loss {
            return Vec::new();
        }
        let leaves = now.max(self.stalled[from][to]);
        let mut arrival = leaves + self.distance[from] + self.distance[to] + rng.u64(..self.jitter);
        if let Some(curse) = self.weather.curses.iter().find(|it| it.befalls(envelope, rng)) {
            return curse.delay.map(|most| arrival + rng.u64(..most)).into_iter().collect();
        }
        if !self.reorders && leaves == now {
            arrival = arrival.max(self.last_arrival[from][to]);
            self.last_arrival[from][to] = arrival;
        }
        let late = arrival + rng.u64(..30 * MILLI);
        match rng.f32() {
            rng if rng < self.weather.duplication => vec![arrival, late],
            rng if rng < self.weather.duplication + self.weather.delay => vec![late],
            _ => vec![arrival],
        }
    }
}
