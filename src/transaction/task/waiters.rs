//! Those who wait for a key to change. Every replica applies every commit, so a write through any
//! replica wakes them.
//!
//! The writer's replica sees a write first, so its waiters would always win. Replicas therefore tell
//! each other how long theirs have waited, and a later one holds back for a moment.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::handle::Moment;
use super::request::{Until, Wait};
use crate::protocol::{Command, Key, Node, ShardId, ShardSet, UnixMillis, Value as _};
use crate::value::Value;

/// How long a waiter holds back for an earlier one on another replica, which may have gone.
const HOLD_BACK: Duration = Duration::from_millis(3);
/// Longer than any one wait, which a client that goes on waiting renews.
const CLAIM_LIFETIME: Duration = Duration::from_millis(1500);
const MAX_RIVALS: usize = 1 << 16;

/// Says that a client has waited for a key since then.
#[derive(Serialize, Deserialize)]
pub struct Precedence(pub Key, UnixMillis);

/// `T` tells where a result must go.
pub struct Waiters<T> {
    /// By key, and then in the order of arrival, which is the order of waking.
    waiting: BTreeMap<(Key, u64), Waiter<T>>,
    deadlines: BTreeMap<(Instant, u64), Key>,
    arrivals: u64,
    per_shard: [u32; ShardId::COUNT],
    listening: ShardSet,
    ended: Vec<(T, bool)>,
    /// The earliest waiter elsewhere for each key, and when to forget it.
    rivals: BTreeMap<Key, (UnixMillis, Instant)>,
    /// For the other replicas.
    pub untold: Vec<Precedence>,
}

struct Waiter<T> {
    origin: T,
    shard: ShardId,
    until: Until,
    deadline: Instant,
    queued: Option<UnixMillis>,
}

impl<T> Waiters<T> {
    pub fn new() -> Self {
        let (waiting, deadlines, arrivals, listening, ended, rivals, untold) = Default::default();
        let per_shard = [0; ShardId::COUNT];
        Self { waiting, deadlines, arrivals, per_shard, listening, ended, rivals, untold }
    }

    pub fn hear(&mut self, Precedence(key, since): Precedence, now: Instant) {
        if self.rivals.len() < MAX_RIVALS
            && self.rivals.get(&key).is_none_or(|known| since <= known.0)
        {
            self.rivals.insert(key, (since, now + CLAIM_LIFETIME));
        }
    }

    pub fn forget_old_rivals(&mut self, now: Instant) {
        self.rivals.retain(|_, (_, until)| now < *until);
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.deadlines.first_key_value().map(|((deadline, _), _)| *deadline)
    }

    pub fn has_results(&self) -> bool {
        !self.ended.is_empty()
    }

    pub fn add<C: Command<Value = Value>>(
        &mut self,
        origin: T,
        shard: ShardId,
        Wait { key, until, mut deadline, queued }: Wait,
        node: &mut Node<C>,
        moment: Moment,
    ) {
        let value = value_of(&key, shard, node);
        if until.holds(&value) {
            return self.ended.push((origin, true));
        }
        // Expiry changes no register until somebody looks.
        if let (Until::Gone, Some(expiry)) = (until, value.dead_after()) {
            let left = expiry.saturating_sub(moment.wall).clamp(0, u32::MAX.into()) as u64;
            deadline = deadline.min(moment.now + Duration::from_millis(left + 1));
        }
        if !self.listening.contains(shard) {
            self.listening.insert(shard);
            node.take_changes(shard, true);
        }
        self.untold.extend(queued.map(|since| Precedence(key.clone(), since)));
        self.arrivals += 1;
        self.per_shard[usize::from(shard.0)] += 1;
        self.deadlines.insert((deadline, self.arrivals), key.clone());
        self.waiting
            .insert((key, self.arrivals), Waiter { origin, shard, until, deadline, queued });
    }

    /// The waits that have ended, each with whether it was in time.
    pub fn poll<C: Command<Value = Value>>(
        &mut self,
        node: &mut Node<C>,
        now: Instant,
    ) -> Vec<(T, bool)> {
        for shard in std::mem::take(&mut self.listening).iter() {
            let wanted = self.per_shard[usize::from(shard.0)] > 0;
            if wanted {
                self.listening.insert(shard);
            }
            for key in node.take_changes(shard, wanted) {
                self.wake(&key, &value_of(&key, shard, node), now);
            }
        }
        while let Some((&(deadline, arrival), key)) = self.deadlines.first_key_value()
            && deadline <= now
        {
            self.end((key.clone(), arrival), false);
        }
        std::mem::take(&mut self.ended)
    }

    fn wake(&mut self, key: &Key, value: &Value, now: Instant) {
        let on_key = self.waiting.range((key.clone(), 0)..=(key.clone(), u64::MAX));
        let woken = on_key.filter(|(_, waiter)| waiter.until.holds(value));
        let mut woken: Vec<_> =
            woken.map(|(place, waiter)| (waiter.queued, place.clone())).collect();
        woken.sort();
        let rival =
            woken.iter().any(|it| it.0.is_some()).then(|| self.rivals.remove(key)).flatten();
        for (queued, place) in woken {
            if rival.is_none_or(|(since, _)| queued <= Some(since)) {
                self.end(place, true);
            } else if let Some(waiter) = self.waiting.get_mut(&place) {
                self.deadlines.remove(&(waiter.deadline, place.1));
                waiter.deadline = waiter.deadline.min(now + HOLD_BACK);
                self.deadlines.insert((waiter.deadline, place.1), place.0);
            }
        }
    }

    fn end(&mut self, place: (Key, u64), in_time: bool) {
        let waiter = self.waiting.remove(&place).expect("both maps list every waiter");
        self.deadlines.remove(&(waiter.deadline, place.1));
        self.per_shard[usize::from(waiter.shard.0)] -= 1;
        self.ended.push((waiter.origin, in_time));
    }
}

fn value_of<C: Command<Value = Value>>(key: &Key, shard: ShardId, node: &Node<C>) -> Value {
    node.shard(shard).store().value(key).cloned().unwrap_or_default()
}
