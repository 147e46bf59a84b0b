//! Finds the keys that exist, a shard at a time.
//!
//! A shard is first brought up to date with a majority, so a listing has every key that existed all
//! through it, whichever replica makes it.

use std::collections::VecDeque;

use super::each_key::on_each_key;
use super::step::Step;
use super::task::TaskHandle;
use crate::protocol::rule::Rule;
use crate::protocol::{Failure, Key, Register, ShardId, Store, UnixMillis};
use crate::value::{Entry, Glob, Value};

const CONCURRENT_SHARDS: usize = 4;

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

    pub async fn resolve(mut self, handle: &TaskHandle) -> Result<Vec<(Key, Entry)>, Failure> {
        let values = on_each_key(handle, self.doubtful.clone(), || Step::Peek).await?;
        let read = self.doubtful.into_iter().zip(values);
        self.live.extend(read.filter_map(|(key, value)| Some((key, value.entry()?.clone()))));
        Ok(self.live)
    }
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
