//! What to do about another transaction's intent: wait for it, and then finish or abort it.
//!
//! An older transaction never waits for a younger one: it aborts it at once (wound-wait). So there is
//! no deadlock, and the oldest always gets through.

use std::collections::BTreeMap;
use std::time::Duration;

use super::spaces::decision_of;
use super::step::{Output, Step};
use super::task::TaskHandle;
use super::workspace::Writes;
use crate::protocol::{Failure, Key};
use crate::value::{Data, Intent, Nonce, Seniority, Value};

/// A step that must get through on each of some keys.
pub(super) struct KeyPass {
    /// What it has found, in the order of the keys.
    pub values: Vec<Value>,
    /// The keys on which it was blocked, each with its place.
    left: Vec<(usize, Key)>,
}

impl KeyPass {
    pub fn of(keys: Vec<Key>) -> Self {
        Self {
            values: vec![Value::Absent; keys.len()],
            left: keys.into_iter().enumerate().collect(),
        }
    }

    pub fn is_over(&self) -> bool {
        self.left.is_empty()
    }

    pub fn keys_left(&self) -> impl ExactSizeIterator<Item = &Key> {
        self.left.iter().map(|(_, key)| key)
    }

    /// Tries each key that is left, and waits out the intents that it meets.
    pub async fn advance(
        &mut self,
        handle: &TaskHandle,
        step: impl Fn() -> Step,
        ours: Option<Seniority>,
    ) -> Result<(), Failure> {
        let outputs = handle.steps(self.keys_left().map(|key| (key.clone(), step()))).await?;
        wait_out(handle, intents(self.keys_left(), &outputs), ours).await?;
        let mut found = outputs.into_iter().map(Output::found);
        self.left.retain(|&(place, _)| {
            found.next().flatten().map(|it| self.values[place] = it.value).is_none()
        });
        Ok(())
    }
}

/// The intents that steps on these keys have met.
pub(super) fn intents<'a>(
    keys: impl IntoIterator<Item = &'a Key>,
    outputs: impl IntoIterator<Item = &'a Output>,
) -> Vec<(Key, Intent)> {
    let met = |(key, output): (&Key, &Output)| output.intent().map(|intent| (key.clone(), intent));
    keys.into_iter().zip(outputs).filter_map(met).collect()
}

/// Returns once these intents are probably out of the way.
pub(super) async fn wait_out(
    handle: &TaskHandle,
    intents: Vec<(Key, Intent)>,
    ours: Option<Seniority>,
) -> Result<(), Failure> {
    let mut rivals: BTreeMap<Nonce, (Intent, Vec<Key>)> = BTreeMap::new();
    for (key, intent) in intents {
        rivals.entry(intent.attempt).or_insert((intent, Vec::new())).1.push(key);
    }
    let met = handle.now();
    for (attempt, (intent, keys)) in rivals {
        if ours.is_none_or(|ours| intent.seniority < ours) {
            let end = handle.deadline().min(met + Duration::from_millis(intent.patience.into()));
            if handle.await_release(keys[0].clone(), attempt, end).await {
                continue;
            }
        }
        if handle.now() >= handle.deadline() {
            return Err(Failure::Contended);
        }
        let writes = decide(handle, attempt).await?;
        keys.into_iter().for_each(|key| handle.fire(key.clone(), release(attempt, &key, &writes)));
    }
    Ok(())
}

/// Aborts an attempt unless it has committed, and gives the writes that may be left to apply.
pub(super) async fn decide(handle: &TaskHandle, attempt: Nonce) -> Result<Writes, Failure> {
    let output = handle.step(decision_of(attempt), Step::AbortIfPending).await;
    let value = output
        .map_err(Failure::without_effect)?
        .found()
        .map(|found| found.value)
        .unwrap_or_default();
    Ok(match value.entry().map(|entry| &entry.data) {
        Some(Data::Decision(writes)) => {
            postcard::from_bytes(writes).expect("a coordinator encoded it")
        }
        _ => Writes::new(),
    })
}

/// Releases the keys of a decided attempt, which must include all that it wrote. Only then may its
/// decision go, since an intent with no decision is dropped.
pub(super) async fn finish(
    handle: &TaskHandle,
    attempt: Nonce,
    keys: impl Iterator<Item = &Key>,
    writes: &Writes,
) -> Result<(), Failure> {
    handle.steps(keys.map(|key| (key.clone(), release(attempt, key, writes)))).await?;
    handle.fire(decision_of(attempt), Step::Forget);
    Ok(())
}

fn release(attempt: Nonce, key: &Key, writes: &Writes) -> Step {
    let place = writes.binary_search_by(|(written, _)| written.cmp(key));
    Step::Release(attempt, place.ok().map(|place| writes[place].1.clone()))
}
