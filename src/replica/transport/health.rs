//! Heartbeats on one link: whether the peer keeps up, how far away it is, and how its clock runs.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::protocol::UnixMillis;

pub const HEARTBEAT: Duration = Duration::from_millis(100);
/// Silence after which All-aboard is skipped even if no RMW has yet waited for the peer.
const SUSPECT_AFTER: Duration = Duration::from_millis(500);
/// Silence after which the link is closed and made anew.
const DEAD_AFTER: Duration = Duration::from_secs(5);
/// A pong clears suspicion only if it is this prompt. A peer that wakes from a pause is heard at
/// once, but All-aboard would still wait for it until it has worked through its backlog.
const PROMPT: Duration = Duration::from_millis(250);
/// Between pings, while requests wait for the cluster's time.
const HURRIED: Duration = Duration::from_millis(5);

/// When it was sent, by its sender's clock for the link.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Ping(Duration);

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Pong {
    pub ping: Ping,
    /// By the machine's own clock, not the cluster's time.
    pub wall: UnixMillis,
}

pub struct Health {
    opened: Instant,
    heard: Instant,
    /// When the last pong came. A peer that is heard but cannot hear us sends none.
    answered: Instant,
    next_ping: Instant,
    suspected: bool,
    pub round_trip: Duration,
    /// How far the peer's wall clock is ahead of ours, give or take half a round trip.
    pub skew_millis: i64,
}

impl Health {
    pub fn new(now: Instant) -> Self {
        Self {
            opened: now,
            heard: now,
            answered: now,
            next_ping: now,
            suspected: true,
            round_trip: Duration::ZERO,
            skew_millis: 0,
        }
    }

    pub fn is_suspected(&self) -> bool {
        self.suspected
    }

    /// Pings at once, so that a false suspicion lasts one round trip.
    pub fn suspect(&mut self, now: Instant) {
        if !self.suspected {
            (self.suspected, self.next_ping) = (true, now);
        }
    }

    pub fn hurry(&mut self, now: Instant) {
        self.next_ping = self.next_ping.min(now + HURRIED);
    }

    pub fn hear(&mut self, now: Instant) {
        self.heard = now;
    }

    pub fn on_pong(&mut self, pong: Pong, now: Instant, wall: UnixMillis) {
        self.answered = now;
        self.round_trip = (now - self.opened).saturating_sub(pong.ping.0);
        if self.round_trip < PROMPT {
            self.suspected = false;
            let midway = wall - self.round_trip.as_millis() as i64 / 2;
            self.skew_millis = pong.wall.saturating_sub(midway);
        }
    }

    pub fn is_silent(&self, now: Instant) -> bool {
        now - self.answered > SUSPECT_AFTER
    }

    pub fn is_dead(&self, now: Instant) -> bool {
        now - self.heard > DEAD_AFTER
    }

    pub fn until_ping(&self, now: Instant) -> Duration {
        self.next_ping - now
    }

    pub fn due_ping(&mut self, now: Instant) -> Option<Ping> {
        if now < self.next_ping {
            return None;
        }
        self.suspected |= self.is_silent(now);
        self.next_ping = now + HEARTBEAT;
        Some(Ping(now - self.opened))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Duration = Duration::from_millis(1);

    fn after_a_pong(delay: Duration) -> (Health, Instant) {
        let start = Instant::now();
        let mut health = Health::new(start);
        let ping = health.due_ping(start).unwrap();
        health.hear(start + delay);
        health.on_pong(Pong { ping, wall: 5_000 }, start + delay, 1_010);
        (health, start + delay)
    }

    #[test]
    fn only_a_prompt_pong_clears_suspicion() {
        assert!(!after_a_pong(20 * MS).0.is_suspected());
        assert!(after_a_pong(PROMPT).0.is_suspected());
    }

    #[test]
    fn skew_is_measured_at_the_middle_of_the_round_trip() {
        assert_eq!(after_a_pong(20 * MS).0.skew_millis, 4_000);
    }

    #[test]
    fn a_silent_peer_is_suspected_and_later_given_up() {
        let (mut health, now) = after_a_pong(MS);
        health.due_ping(now + SUSPECT_AFTER + MS);
        assert!(health.is_suspected() && !health.is_dead(now + DEAD_AFTER));
        assert!(health.is_dead(now + DEAD_AFTER + MS));
    }
}
