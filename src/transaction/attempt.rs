//! One attempt to commit under intents: open a decision, claim the keys, check, decide, apply.

use std::time::Duration;

use super::rivals::{self, KeyPass};
use super::spaces::decision_of;
use super::step::{Output, Step};
use super::task::TaskHandle;
use super::workspace::Writes;
use crate::limits;
use crate::protocol::rule::Rule;
use crate::protocol::{Failure, Key};
use crate::value::{Blob, Intent, Nonce, Seniority, Value};

/// After this many conflicts a command takes intents, so that its seniority counts.
pub const TRIES_WITHOUT_INTENTS: u32 = 3;

/// How long younger transactions wait for an attempt before they abort it: this much, and some for
/// each round trip and each key.
const BASE_PATIENCE: Duration = Duration::from_millis(25);
const ROUND_TRIPS: u32 = 10;
const PATIENCE_PER_KEY: Duration = Duration::from_micros(100);
const DOUBLINGS: u32 = 4;
/// How often an attempt reads its intents, regaining those that it has lost, before it gives up.
const REREADS: usize = 4;

pub(super) struct Attempt {
    handle: TaskHandle,
    intent: Intent,
    /// Every key on which we may have an intent.
    keys: Vec<Key>,
    /// Of those keys, each as it was when our intent last went on it.
    values: Vec<Value>,
}

/// `None` if they are too large for a decision register.
pub fn encode(writes: &Writes) -> Option<Blob> {
    let size = postcard::experimental::serialized_size(writes).expect("writes can be encoded");
    let encoded = (size <= limits::TRANSACTION_BYTES).then(|| postcard::to_stdvec(writes))?;
    Some(encoded.expect("writes can be encoded")[..].into())
}

impl Attempt {
    /// No intent may exist before its decision does, since an absent decision means "aborted".
    pub async fn open(
        handle: &TaskHandle,
        seniority: Seniority,
        keys: usize,
        conflicts: u32,
        extra: Duration,
    ) -> Result<Self, Failure> {
        let (attempt, began) = (Nonce::draw(), handle.now());
        handle.step(decision_of(attempt), Step::Open).await.map_err(Failure::without_effect)?;
        let needed =
            BASE_PATIENCE + ROUND_TRIPS * (handle.now() - began) + PATIENCE_PER_KEY * keys as u32;
        let patience = (handle.timeout() / 2).min(needed * (1 << conflicts.min(DOUBLINGS))) + extra;
        let intent = Intent { attempt, seniority, patience: patience.as_millis() as u32 };
        Ok(Self { handle: handle.clone(), intent, keys: Vec::new(), values: Vec::new() })
    }

    pub fn values(&self) -> &[Value] {
        &self.values
    }

    pub async fn claim(&mut self, keys: Vec<Key>) -> Result<(), Failure> {
        self.keys.extend(keys.iter().cloned());
        let values = self.step_on_all(keys, Step::Claim).await?;
        self.values.extend(values);
        Ok(())
    }

    /// A blind write may replace an intent unseen. If each is still there after all were placed, then
    /// there was an instant at which all stood, and the transaction takes effect at that instant.
    pub async fn holds_all(&mut self) -> Result<bool, Failure> {
        if self.keys.len() == 1 || !Rule::RereadIntents.holds() {
            return Ok(true);
        }
        let mut lost = self.lost().await?;
        for _ in 1..REREADS {
            if lost.is_empty() || self.is_aborted().await? {
                break;
            }
            let keys = lost.iter().map(|&place| self.keys[place].clone()).collect();
            let values = self.step_on_all(keys, Step::Regain).await?;
            lost.into_iter().zip(values).for_each(|(place, value)| self.values[place] = value);
            lost = self.lost().await?;
        }
        Ok(lost.is_empty())
    }

    /// The places of the keys that do not hold our intent.
    async fn lost(&self) -> Result<Vec<usize>, Failure> {
        let outputs =
            self.handle.steps(self.keys.iter().map(|key| (key.clone(), Step::Peek))).await?;
        Ok((0..outputs.len()).filter(|&it| outputs[it].intent() != Some(self.intent)).collect())
    }

    async fn is_aborted(&self) -> Result<bool, Failure> {
        let decision =
            self.handle.step(decision_of(self.intent.attempt), Step::Peek).await?.found();
        Ok(decision.is_none_or(|it| it.value.entry().is_none()))
    }

    async fn step_on_all(
        &self,
        keys: Vec<Key>,
        step: fn(Intent) -> Step,
    ) -> Result<Vec<Value>, Failure> {
        let mut pass = KeyPass::of(keys);
        while !pass.is_over() {
            pass.advance(&self.handle, || step(self.intent), Some(self.intent.seniority)).await?;
        }
        Ok(pass.values)
    }

    /// Says whether it committed. It did not if a rival has aborted it.
    pub async fn commit(self, encoded: Blob, writes: Writes) -> Result<bool, Failure> {
        let attempt = self.intent.attempt;
        match self.handle.step(decision_of(attempt), Step::Commit(encoded)).await {
            Ok(Output::Outcome(true)) => {}
            // Only the decision register can tell what is to become of the intents.
            Err(Failure::Uncertain) => return Err(Failure::Uncertain),
            refused => {
                self.give_up();
                return refused.map(|_| false);
            }
        }
        // It has taken effect. If this fails, whoever meets an intent applies its write.
        let _ = rivals::finish(&self.handle, attempt, self.keys.iter(), &writes).await;
        Ok(true)
    }

    /// Claims the keys only to let a step through as it releases them. It never commits.
    pub async fn run_under_intents(
        mut self,
        pass: &mut KeyPass,
        step: impl Fn() -> Step,
    ) -> Result<(), Failure> {
        let Intent { attempt, seniority, .. } = self.intent;
        let mut result = self.claim(pass.keys_left().cloned().collect()).await;
        if result.is_ok() {
            let step = || Step::ReleaseFor(attempt, Box::new(step()));
            result = pass.advance(&self.handle, step, Some(seniority)).await;
        }
        self.give_up();
        result
    }

    /// For an attempt that has not committed, and never will.
    pub fn give_up(self) {
        for key in self.keys {
            self.handle.fire(key, Step::Release(self.intent.attempt, None));
        }
        self.handle.fire(decision_of(self.intent.attempt), Step::Forget);
    }
}
