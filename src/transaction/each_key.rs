//! Runs a step on each of several keys. That need not be atomic, but it must get through: after a
//! few conflicts it takes intents, so that newer transactions cannot keep it out for ever.

use std::time::Duration;

use super::attempt::{Attempt, TRIES_WITHOUT_INTENTS};
use super::rivals::KeyPass;
use super::step::Step;
use super::task::TaskHandle;
use crate::protocol::{Failure, Key};
use crate::value::{Seniority, Value};

/// Gives what the step found on each key.
pub async fn on_each_key(
    handle: &TaskHandle,
    keys: Vec<Key>,
    step: impl Fn() -> Step,
) -> Result<Vec<Value>, Failure> {
    let (mut pass, seniority, mut conflicts) =
        (KeyPass::of(keys), Seniority::from(handle.moment().wall), 0);
    while !pass.is_over() {
        let advanced = if conflicts < TRIES_WITHOUT_INTENTS {
            pass.advance(handle, &step, None).await
        } else {
            let keys = pass.keys_left().len();
            let attempt = Attempt::open(handle, seniority, keys, conflicts, Duration::ZERO).await?;
            attempt.run_under_intents(&mut pass, &step).await
        };
        advanced.map_err(Failure::without_effect)?;
        conflicts += 1;
    }
    Ok(pass.values)
}
