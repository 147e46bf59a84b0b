//! The keys that are dead or will be, in order of time, and how much memory the dead ones take.

use std::collections::BTreeSet;

use crate::protocol::data::UnixMillis;
use crate::protocol::key::Key;

/// The most keys that one call finds to have expired, so that a mass expiry stalls nobody.
const KEYS_PER_COUNT: usize = 1024;

#[derive(Clone, Debug)]
pub struct Deadlines {
    /// Each with the time after which it is dead.
    keys: BTreeSet<(UnixMillis, Key)>,
    /// The keys before this are the ones in `dead_bytes`. Deleted keys always are.
    counted_to: (UnixMillis, Key),
    dead_bytes: usize,
}

/// When a register is dead, if ever, and its size.
pub type DeadlineAndSize = (Option<UnixMillis>, usize);

impl Deadlines {
    pub fn new() -> Self {
        Self { keys: BTreeSet::new(), counted_to: first_at(UnixMillis::MIN + 1), dead_bytes: 0 }
    }

    pub fn dead_keys(&self, now: UnixMillis) -> impl Iterator<Item = &Key> {
        self.keys.iter().take_while(move |(after, _)| *after < now).map(|(_, key)| key)
    }

    /// The same without those that are deleted.
    pub fn expired_keys(&self, now: UnixMillis) -> impl Iterator<Item = &Key> {
        let with_deadlines = self.keys.range(first_at(UnixMillis::MIN + 1)..);
        with_deadlines.take_while(move |(after, _)| *after < now).map(|(_, key)| key)
    }

    /// As of the last `count_expired`.
    pub fn dead_bytes(&self) -> usize {
        self.dead_bytes
    }

    pub fn count_expired(&mut self, now: UnixMillis, bytes_of: impl Fn(&Key) -> usize) {
        let end = first_at(now);
        if end > self.counted_to {
            let mut expired = self.keys.range(&self.counted_to..&end);
            let counted = expired.by_ref().take(KEYS_PER_COUNT);
            self.dead_bytes += counted.map(|(_, key)| bytes_of(key)).sum::<usize>();
            self.counted_to = expired.next().cloned().unwrap_or(end);
        } else if end < self.counted_to {
            // Time has stepped back.
            let revived: Vec<_> =
                self.keys.range(&end..&self.counted_to).rev().take(KEYS_PER_COUNT).collect();
            self.dead_bytes -= revived.iter().map(|(_, key)| bytes_of(key)).sum::<usize>();
            self.counted_to = revived.get(KEYS_PER_COUNT - 1).map_or(end, |&first| first.clone());
        }
    }

    pub fn update(&mut self, key: &Key, before: DeadlineAndSize, after: DeadlineAndSize) {
        let counted = |(time, bytes): DeadlineAndSize| {
            let (end, first_uncounted) = &self.counted_to;
            if time.is_some_and(|time| (time, key) < (*end, first_uncounted)) { bytes } else { 0 }
        };
        self.dead_bytes = self.dead_bytes + counted(after) - counted(before);
        if before.0 != after.0 {
            before.0.map(|time| self.keys.remove(&(time, key.clone())));
            after.0.map(|time| self.keys.insert((time, key.clone())));
        }
    }
}

fn first_at(time: UnixMillis) -> (UnixMillis, Key) {
    (time, Key::new(0, b""))
}

#[test]
fn dead_bytes_are_those_of_the_deleted_and_the_expired_through_any_changes() {
    let (mut rng, mut deadlines) = (fastrand::Rng::with_seed(1), Deadlines::new());
    let key = |index: usize| Key::new(0, &index.to_le_bytes());
    let mut keys: Vec<DeadlineAndSize> = vec![(None, 0); 5 * KEYS_PER_COUNT];
    for step in 0..40 {
        let now = rng.i64(0..60);
        for _ in 0..keys.len() {
            let time = [None, Some(UnixMillis::MIN), Some(now + rng.i64(-15..15))][rng.usize(..3)];
            let (index, after) = (rng.usize(..keys.len()), (time, rng.usize(1..99)));
            deadlines.update(&key(index), std::mem::replace(&mut keys[index], after), after);
        }
        let index_of = |key: &Key| usize::from_le_bytes(key.name().try_into().unwrap());
        // An even step may leave the count half-way.
        for _ in 0..[1, 6][step % 2] {
            deadlines.count_expired(now, |key| keys[index_of(key)].1);
        }
        let dead: usize = deadlines.dead_keys(now).map(|key| keys[index_of(key)].1).sum();
        assert!(step % 2 == 0 || deadlines.dead_bytes() == dead);
    }
}
