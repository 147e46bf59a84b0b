//! Finishes or aborts the transactions whose coordinators have died, even if nobody touches their keys.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use super::rivals;
use super::spaces::{attempt_of, decision_of};
use super::step::Output;
use super::task::{Moment, Request, Task, WorkId};
use crate::protocol::{Command, Failure, Key, Node};
use crate::value::{Nonce, Value};

/// One for each worker.
pub struct Janitor {
    /// A coordinator gives up after this long, so an attempt that is seen twice has none.
    period: Duration,
    next_round: Option<Instant>,
    seen: BTreeSet<Nonce>,
    rounds: u32,
    task: Option<Task<Result<(), Failure>>>,
}

impl Janitor {
    pub fn new(request_timeout: Duration) -> Self {
        Self {
            period: request_timeout,
            next_round: None,
            seen: BTreeSet::new(),
            rounds: 0,
            task: None,
        }
    }

    /// To be called at each chore.
    pub fn inspect<C: Command<Value = Value>>(&mut self, node: &Node<C>, moment: Moment) {
        let early = self.next_round.is_some_and(|next| moment.now < next);
        if early || self.task.is_some() || !node.cx.members.we_vote() {
            return;
        }
        self.next_round = Some(moment.now + self.period);
        let mut attempts: BTreeMap<Nonce, Vec<Key>> = BTreeMap::new();
        for store in node.shards().map(|shard| shard.store()) {
            for key in store.provisional_keys() {
                let intent = store.value(key).and_then(|value| value.tags().intent);
                let attempt = intent.map(|intent| intent.attempt).or_else(|| attempt_of(key));
                attempts
                    .entry(attempt.expect("it is an intent or a decision"))
                    .or_default()
                    .push(key.clone());
            }
        }
        let seen = std::mem::replace(&mut self.seen, attempts.keys().copied().collect());
        attempts.retain(|attempt, _| seen.contains(attempt));
        if attempts.is_empty() {
            return;
        }
        self.rounds = self.rounds.wrapping_add(1);
        self.task = Some(Task::new(moment, self.period, async |handle| {
            for (attempt, mut keys) in attempts {
                handle.renew();
                let writes = rivals::decide(&handle, attempt).await?;
                keys.retain(|key| *key != decision_of(attempt));
                keys.extend(writes.iter().map(|(key, _)| key.clone()));
                rivals::finish(&handle, attempt, keys.iter(), &writes).await?;
            }
            Ok(())
        }));
    }

    /// To be called after `inspect` and after `complete`. What fails is tried again in the next round.
    pub fn poll(&mut self, moment: Moment, mut send: impl FnMut(WorkId, Request)) {
        let send = |part, request| send(WorkId { command: self.rounds, part }, request);
        self.task.take_if(|task| task.poll(moment, send).is_some());
    }

    pub fn complete(&mut self, work_id: WorkId, result: Result<Output, Failure>) {
        if let Some(task) = self.task.as_mut().filter(|_| work_id.command == self.rounds) {
            task.complete(work_id.part, result);
        }
    }
}
