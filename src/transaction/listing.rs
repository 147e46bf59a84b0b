//! Finds the keys that exist, a shard at a time.
//!
//! A shard is first brought up to date with a majority, so a listing has every key that existed all
//! through it, whichever replica makes it.

use std::collections::VecDeque;

use indexmap::IndexSet;

use super::each_key::on_each_key;
use super::step::Step;
use super::task::TaskHandle;
use crate::protocol::rule::Rule;
use crate::protocol::{Failure, Key, Register, ShardId, Store, UnixMillis};
use crate::value::{Entry, Glob, Value};

const CONCURRENT_SHARDS: usize = 16;

/// The keys of a shard that may exist.
#[derive(Default)]
pub struct FoundKeys {
    live: Vec<(Key, Entry)>,
    /// These are under an intent, have an accept that may have been answered, or have expired with
    /// no removal committed. Only a read can tell.
    doubtful: Vec<Key>,
}

impl FoundKeys {
    pub fn of<'a>(
        registers: impl Iterator<Item = (&'a Key, &'a Register<Value>)>,
        now: UnixMillis,
    ) -> Self {
        let mut found = Self::default();
        for (key, register) in registers {
            let value = &register.committed().value;
            let claimed = value.tags().intent.is_some() && Rule::ListAfterIntent.holds();
            let undecided = register.accepted().is_some() && Rule::ListAfterAccept.holds();
            match value.entry() {
                _ if claimed || undecided => found.doubtful.push(key.clone()),
                Some(entry) if entry.has_expired(now) => found.doubtful.push(key.clone()),
                Some(entry) => found.live.push((key.clone(), entry.clone())),
                None => {}
            }
        }
        found
    }

    pub fn has_a_live_key(&self) -> bool {
        !self.live.is_empty()
    }

    pub fn add(&mut self, mut other: Self) {
        self.live.append(&mut other.live);
        self.doubtful.append(&mut other.doubtful);
    }

    pub async fn resolve(mut self, handle: &TaskHandle) -> Result<Vec<(Key, Entry)>, Failure> {
        let values = on_each_key(handle, self.doubtful.clone(), || Step::Peek).await?;
        let read = self.doubtful.into_iter().zip(values);
        self.live.extend(read.filter_map(|(key, value)| Some((key, value.entry()?.clone()))));
        Ok(self.live)
    }
}

/// Visits these shards side by side, and gives what was found in each.
pub async fn in_shards<R: Send + 'static>(
    handle: &TaskHandle,
    shards: impl Iterator<Item = (ShardId, bool)>,
    visit: impl Fn(ShardId, &Store<Value>, UnixMillis) -> R + Clone + Send + 'static,
) -> Result<Vec<R>, Failure> {
    let scan = |(shard, gather)| {
        let visit = visit.clone();
        handle.scan_shard(shard, gather, move |store, now| visit(shard, store, now))
    };
    let mut found = Vec::new();
    for sent in shards.map(scan).collect::<Vec<_>>() {
        found.push(sent.await?);
    }
    Ok(found)
}

/// How many keys of a database each shard has. It costs nothing for a key that is at rest.
pub async fn count(handle: &TaskHandle, database: u8) -> Result<Vec<usize>, Failure> {
    let visit = move |_, store: &Store<Value>, now| {
        let ours = |key: &&Key| key.space() == database;
        let undecided = store.keys_with_accepts().filter(|_| Rule::ListAfterAccept.holds());
        let doubtful: IndexSet<&Key> =
            undecided.chain(store.provisional_keys()).filter(ours).collect();
        let expired = store.expired_keys(now).filter(|key| ours(key) && !doubtful.contains(key));
        let exists = |key: &&Key| store.value(key).is_some_and(|value| value.entry().is_some());
        let uncounted = expired.chain(doubtful.iter().copied()).filter(exists).count();
        let sure = store.census().of(database).keys as usize - uncounted;
        (sure, doubtful.into_iter().cloned().collect::<Vec<_>>())
    };
    let found = in_shards(handle, ShardId::all().map(|shard| (shard, true)), visit).await?;
    let doubtful = found.iter().flat_map(|(_, keys)| keys).cloned().collect();
    let mut values = on_each_key(handle, doubtful, || Step::Peek).await?.into_iter();
    let total = |(sure, keys): (usize, Vec<Key>)| {
        sure + values.by_ref().take(keys.len()).filter(|value| value.entry().is_some()).count()
    };
    Ok(found.into_iter().map(total).collect())
}

/// Passes on the wanted keys of each shard in turn. The timeout is for a shard, not for them all.
pub async fn each_shard(
    handle: &TaskHandle,
    wanted: impl Fn(&Key) -> bool + Clone + Send + 'static,
    mut each: impl AsyncFnMut(Vec<(Key, Entry)>) -> Result<(), Failure>,
) -> Result<(), Failure> {
    let mut unsent = ShardId::all().map(|shard| {
        let wanted = wanted.clone();
        let visit = move |store: &Store<Value>, now| {
            FoundKeys::of(store.registers().filter(|it| wanted(it.0)), now)
        };
        handle.scan_shard(shard, true, visit)
    });
    let mut sent: VecDeque<_> = unsent.by_ref().take(CONCURRENT_SHARDS).collect();
    while let Some(oldest) = sent.pop_front() {
        let found = oldest.await?;
        handle.renew();
        each(found.resolve(handle).await?).await?;
        handle.renew();
        sent.extend(unsent.next());
    }
    Ok(())
}

pub async fn all(handle: &TaskHandle, database: u8, pattern: &Glob) -> Result<Vec<Key>, Failure> {
    let (mut keys, pattern) = (Vec::new(), pattern.clone());
    let wanted = move |key: &Key| key.space() == database && pattern.matches(key.name());
    let collect = async |found: Vec<(Key, Entry)>| {
        keys.extend(found.into_iter().map(|(key, _)| key));
        Ok(())
    };
    each_shard(handle, wanted, collect).await.map(|()| keys)
}
