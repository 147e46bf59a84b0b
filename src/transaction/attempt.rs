//! One attempt to commit under intents: open a decision, claim the keys, check, decide, apply.

use std::time::Duration;

use super::rivals;
use crate::limits;
use crate::protocol::rule::Rule;
use crate::protocol::{Failure, Key};
use crate::step::spaces::decision_of;
use crate::step::{Output, Step, Writes};
use crate::task::Port;
use crate::value::{Blob, Intent, Nonce, Seniority, Value};

/// What juniors grant an attempt: this much, and some for each round trip and each key.
const BASE_PATIENCE: Duration = Duration::from_millis(25);
const ROUND_TRIPS: u32 = 10;
const PATIENCE_PER_KEY: Duration = Duration::from_micros(100);
const DOUBLINGS: u32 = 4;

pub struct Attempt {
    port: Port,
    intent: Intent,
    /// Every key on which we may have an intent.
    keys: Vec<Key>,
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
        port: &Port,
        seniority: Seniority,
        keys: usize,
        conflicts: u32,
        extra: Duration,
    ) -> Result<Self, Failure> {
        let (attempt, began) = (Nonce::draw(), port.now());
        port.step(decision_of(attempt), Step::Open).await.or(Err(Failure::NoQuorum))?;
        let needed =
            BASE_PATIENCE + ROUND_TRIPS * (port.now() - began) + PATIENCE_PER_KEY * keys as u32;
        let patience = (port.timeout() / 2).min(needed * (1 << conflicts.min(DOUBLINGS))) + extra;
        let intent = Intent { attempt, seniority, patience: patience.as_millis() as u32 };
        Ok(Self { port: port.clone(), intent, keys: Vec::new() })
    }

    /// Gives the values of these keys, each as it was when our intent went on it.
    pub async fn claim(&mut self, keys: Vec<Key>) -> Result<Vec<Value>, Failure> {
        self.keys.extend(keys.iter().cloned());
        let intent = self.intent;
        rivals::insist(&self.port, keys, || Step::Claim(intent), Some(intent.seniority)).await
    }

    /// A blind write replaces an intent unseen. If each is still there after all were placed, then
    /// there was an instant at which all stood, and the transaction takes effect at that instant.
    pub async fn holds_all(&self) -> Result<bool, Failure> {
        if self.keys.len() == 1 || !Rule::RereadIntents.holds() {
            return Ok(true);
        }
        let outputs =
            self.port.steps(self.keys.iter().map(|key| (key.clone(), Step::Peek))).await?;
        Ok(outputs.iter().all(|output| output.intent() == Some(self.intent)))
    }

    /// Says whether it committed. It did not if a rival has aborted it.
    pub async fn commit(self, encoded: Blob, writes: Writes) -> Result<bool, Failure> {
        let attempt = self.intent.attempt;
        match self.port.step(decision_of(attempt), Step::Commit(encoded)).await {
            Ok(Output::Outcome(true)) => {}
            // Only the decision register can tell what is to become of the intents.
            Err(Failure::Uncertain) => return Err(Failure::Uncertain),
            refused => {
                self.give_up();
                return refused.map(|_| false);
            }
        }
        // It has taken effect. If this fails, whoever meets an intent finishes the job.
        let _ = rivals::finish(&self.port, attempt, self.keys.iter(), &writes).await;
        Ok(true)
    }

    /// For an attempt that has not committed, and never will.
    pub fn give_up(self) {
        for key in self.keys {
            self.port.fire(key, Step::Release(self.intent.attempt, None));
        }
        self.port.fire(decision_of(self.intent.attempt), Step::Forget);
    }
}
