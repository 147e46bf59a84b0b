//! A step on each of several keys, which need not be atomic but must not starve.

use std::time::Duration;

use super::attempt::{Attempt, TRIES_WITHOUT_INTENTS};
use super::rivals::Tour;
use super::step::Step;
use super::task::Port;
use crate::protocol::{Failure, Key};
use crate::value::{Seniority, Value};

/// Gives what the step found on each key.
pub async fn look(
    port: &Port,
    keys: Vec<Key>,
    step: impl Fn() -> Step,
) -> Result<Vec<Value>, Failure> {
    let (mut tour, seniority, mut conflicts) =
        (Tour::of(keys), Seniority::from(port.moment().wall), 0);
    while !tour.is_over() {
        let advanced = if conflicts < TRIES_WITHOUT_INTENTS {
            tour.advance(port, &step, None).await
        } else {
            let keys = tour.keys_left().len();
            let attempt = Attempt::open(port, seniority, keys, conflicts, Duration::ZERO).await?;
            attempt.escort(&mut tour, &step).await
        };
        advanced.or(Err(Failure::NoQuorum))?;
        conflicts += 1;
    }
    Ok(tour.values)
}
