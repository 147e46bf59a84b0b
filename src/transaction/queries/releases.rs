//! Those who wait for a transaction to take its intent off a key.

use std::collections::BTreeMap;
use std::time::Instant;

use crate::protocol::Key;
use crate::value::{Nonce, Value};

/// `T` tells where a result must go.
pub struct Releases<T> {
    /// By key, and then in the order of arrival, which is the order of waking.
    waiting: BTreeMap<(Key, u64), (T, Nonce, Instant)>,
    deadlines: BTreeMap<(Instant, u64), Key>,
    arrivals: u64,
}

impl<T> Releases<T> {
    pub fn new() -> Self {
        Self { waiting: BTreeMap::new(), deadlines: BTreeMap::new(), arrivals: 0 }
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.deadlines.first_key_value().map(|((deadline, _), _)| *deadline)
    }

    /// To be followed by `on_change`, in case the intent is gone already.
    pub fn add(&mut self, origin: T, key: Key, attempt: Nonce, deadline: Instant) {
        self.arrivals += 1;
        self.deadlines.insert((deadline, self.arrivals), key.clone());
        self.waiting.insert((key, self.arrivals), (origin, attempt, deadline));
    }

    pub fn on_change(&mut self, key: &Key, value: impl Fn() -> Value, ended: &mut Vec<(T, bool)>) {
        let on_key = self.waiting.range((key.clone(), 0)..=(key.clone(), u64::MAX));
        let is_gone = |attempt| value().tags().intent.is_none_or(|it| it.attempt != attempt);
        let over: Vec<_> = on_key.filter(|(_, it)| is_gone(it.1)).map(|it| it.0.clone()).collect();
        ended.extend(over.into_iter().map(|place| (self.remove(place), true)));
    }

    pub fn expire(&mut self, now: Instant, ended: &mut Vec<(T, bool)>) {
        while let Some((&(deadline, arrival), key)) = self.deadlines.first_key_value()
            && deadline <= now
        {
            ended.push((self.remove((key.clone(), arrival)), false));
        }
    }

    fn remove(&mut self, place: (Key, u64)) -> T {
        let (origin, _, deadline) =
            self.waiting.remove(&place).expect("both maps list every waiter");
        self.deadlines.remove(&(deadline, place.1));
        origin
    }
}
