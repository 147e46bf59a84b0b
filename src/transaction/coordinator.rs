//! Runs a body again and again, until it has taken effect once: in a bundle if it can, and otherwise
//! in steps on one key at a time.

use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexSet;

use super::attempt::{Attempt, TRIES_WITHOUT_INTENTS, encode};
use super::each_key::on_each_key;
use super::spaces::SCRIPTS;
use super::step::{Found, Output, SingleKeyBody, Step};
use super::task::{Bundled, TaskHandle};
use super::workspace::{
    Body, Interruption, Need, Prefetched, Publication, Run, ScriptTime, TOO_MUCH_WRITTEN,
    Workspace, Writes,
};
use super::{listing, rivals};
use crate::limits;
use crate::protocol::rule::Rule;
use crate::protocol::{Failure, Key, UnixMillis};
use crate::value::{Draft, Reply, Seniority, Value};

/// After this many runs a transaction takes intents even with no conflict, since it may be chasing names that keep changing.
const RUNS_WITHOUT_INTENTS: u32 = 8;
/// Each renews the deadline, so without this a body could ask for new ones for ever.
const MAX_LISTINGS: usize = 32;
const LONGEST_SCRIPT: Duration = Duration::from_secs(5);

const TOO_MANY_KEYS: Reply = Reply::error("ERR too many keys for one atomic command");
const TOO_MANY_LISTINGS: Reply =
    Reply::error("ERR too many listings of keys for one atomic command");

/// What a body is likely to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Access {
    /// It is sure to change nothing that a client could see.
    Reads,
    /// It is worth trying as a read, such as a pop from lists that may be empty.
    Tries,
    Writes,
}

pub struct Transaction {
    handle: TaskHandle,
    body: Arc<dyn Body>,
    /// A bundle minds no repeats, so they are removed only if it has to do without one.
    keys: Vec<Key>,
    prefetched: Arc<Prefetched>,
    access: Access,
    seniority: Seniority,
    conflicts: u32,
    needs_intents: bool,
    /// Whether it must run off the worker.
    slow: bool,
}

/// `None` after a conflict.
type Try = Result<Option<Run>, Failure>;

impl Transaction {
    /// `keys` are those that the body is known to touch. Any others are found by running it.
    pub fn new(handle: &TaskHandle, body: Arc<dyn Body>, keys: Vec<Key>, access: Access) -> Self {
        Self {
            handle: handle.clone(),
            body,
            keys,
            prefetched: Arc::default(),
            access,
            seniority: Seniority::from(handle.moment().wall),
            conflicts: 0,
            needs_intents: false,
            slow: false,
        }
    }

    pub async fn run(mut self) -> Result<Reply, Failure> {
        if let Some(reply) = self.try_in_a_bundle().await? {
            return Ok(reply);
        }
        // An intent on a script's source would hold up all who run it.
        self.keys.retain(|key| key.space() != SCRIPTS);
        self.remove_repeats();
        self.run_in_steps().await
    }

    /// `None` if it has had no effect, and is too large or too slow for a bundle, or the cluster
    /// takes none just now.
    pub async fn try_in_a_bundle(&mut self) -> Result<Option<Reply>, Failure> {
        if self.keys.len() > limits::TRANSACTION_KEYS {
            self.remove_repeats();
        }
        while self.keys.len() <= limits::TRANSACTION_KEYS {
            self.check_deadline()?;
            let run = match self.keys.len() {
                0 => self.execute(&[], self.handle.moment().wall).await?.0,
                _ => match self.submit().await? {
                    Output::Ran(run) => *run,
                    // It never takes intents itself, or one slow script would set off a chain of them.
                    Output::Met(intents) => {
                        self.conflicts = 1;
                        rivals::wait_out(&self.handle, intents, None).await?;
                        continue;
                    }
                    Output::TooSlow(keys) => {
                        self.keys.extend(keys);
                        (self.slow, self.needs_intents) = (true, true);
                        break;
                    }
                    _ => break,
                },
            };
            match run.in_a_bundle() {
                Run::Done(reply, publications) => {
                    return Ok(Some(self.finish(reply, publications)));
                }
                Run::Needs(needs) if !self.lists_too_much(&needs) => self.meet(needs).await?,
                // A refusal is given only in steps, since the body may be a whole pipeline.
                Run::Needs(_) | Run::Interrupted(_) => break,
            }
        }
        Ok(None)
    }

    async fn submit(&self) -> Result<Output, Failure> {
        let (body, prefetched) = (self.body.clone(), self.prefetched.clone());
        let (keys, deadline) = (self.keys.clone(), self.handle.deadline());
        let only_reads = self.access == Access::Reads;
        let result =
            self.handle.bundle(Bundled { body, keys, only_reads, prefetched, deadline }).await;
        result.map_err(|it| if only_reads { it.without_effect() } else { it })
    }

    async fn run_in_steps(&mut self) -> Result<Reply, Failure> {
        for runs in 1.. {
            self.check_deadline()?;
            let plain = !self.needs_intents
                && self.conflicts < TRIES_WITHOUT_INTENTS
                && runs <= RUNS_WITHOUT_INTENTS;
            let run = match self.keys.len() {
                count if count > limits::TRANSACTION_KEYS => break,
                0 => Some(self.execute(&[], self.handle.moment().wall).await?.0),
                1 if plain && !self.slow => self.as_one_rmw().await?,
                _ if plain && self.access != Access::Writes => self.as_a_read().await?,
                _ => self.under_intents().await?,
            };
            match run {
                None => self.conflicts += 1,
                Some(Run::Done(reply, publications)) => return Ok(self.finish(reply, publications)),
                Some(Run::Needs(needs)) if self.lists_too_much(&needs) => {
                    return Ok(TOO_MANY_LISTINGS);
                }
                Some(Run::Needs(needs)) => self.meet(needs).await?,
                Some(Run::Interrupted(Interruption::Refused(reply))) => return Ok(reply),
                // A long run is made once, and under intents, so that no write can spoil it.
                Some(Run::Interrupted(Interruption::TooSlow)) => {
                    (self.slow, self.needs_intents) = (true, true)
                }
            }
        }
        Ok(TOO_MANY_KEYS)
    }

    fn finish(&self, reply: Reply, publications: Vec<Publication>) -> Reply {
        publications.into_iter().for_each(|it| self.handle.publish(it));
        reply
    }

    fn check_deadline(&self) -> Result<(), Failure> {
        match self.conflicts {
            _ if self.handle.now() < self.handle.deadline() => Ok(()),
            0 => Err(Failure::NoQuorum),
            _ => Err(Failure::Contended),
        }
    }

    async fn as_one_rmw(&self) -> Try {
        let key = &self.keys[0];
        loop {
            let body = SingleKeyBody {
                key: key.clone(),
                body: self.body.clone(),
                prefetched: self.prefetched.clone(),
            };
            return match self.handle.step(key.clone(), Step::Execute(body)).await {
                Ok(Output::Ran(run)) => Ok(Some(*run)),
                Ok(Output::Deferred) if self.handle.now() < self.handle.deadline() => continue,
                Ok(output) => {
                    let intents = rivals::intents([key], [&output]);
                    rivals::wait_out(&self.handle, intents, None).await.map(|()| None)
                }
                Err(failure) if self.access == Access::Reads => Err(failure.without_effect()),
                Err(failure) => Err(failure),
            };
        }
    }

    /// If no key changes between two reads of them all, they all held these values in between.
    async fn as_a_read(&mut self) -> Try {
        let Some(first) = self.peek().await? else { return Ok(None) };
        let (values, versions): (Vec<_>, Vec<_>) =
            first.into_iter().map(|it| (it.value, it.version)).unzip();
        let (run, writes) = self.execute(&values, self.handle.moment().wall).await?;
        self.needs_intents = !writes.is_empty();
        match run {
            _ if self.needs_intents => Ok(None),
            Run::Needs(_) | Run::Interrupted(Interruption::TooSlow) => Ok(Some(run)),
            _ if !Rule::RereadVersions.holds() => Ok(Some(run)),
            _ => {
                let same =
                    |(then, now): (&_, &Found)| now.version.is_some() && now.version == *then;
                Ok(self
                    .peek()
                    .await?
                    .filter(|again| versions.iter().zip(again).all(same))
                    .map(|_| run))
            }
        }
    }

    /// `None` if there were intents, which have been waited out.
    async fn peek(&self) -> Result<Option<Vec<Found>>, Failure> {
        let outputs = self
            .handle
            .steps(self.keys.iter().map(|key| (key.clone(), Step::Peek)))
            .await
            .map_err(Failure::without_effect)?;
        rivals::wait_out(&self.handle, rivals::intents(&self.keys, &outputs), None).await?;
        Ok(outputs.into_iter().map(Output::found).collect())
    }

    async fn under_intents(&mut self) -> Try {
        let extra = if self.slow { self.script_limit() } else { Duration::ZERO };
        let opened =
            Attempt::open(&self.handle, self.seniority, self.keys.len(), self.conflicts, extra);
        let mut attempt = opened.await?;
        let held = self.run_holding(&mut attempt).await;
        let Ok(Some((run, writes))) = held else {
            attempt.give_up();
            return held.map(|_| None).map_err(Failure::without_effect);
        };
        // The intents stood together at one instant, so a run that only read needs no decision.
        if writes.is_empty() {
            attempt.give_up();
            return Ok(Some(run));
        }
        let Some(encoded) = encode(&writes) else {
            attempt.give_up();
            return Ok(Some(Run::Interrupted(Interruption::Refused(TOO_MUCH_WRITTEN))));
        };
        Ok(attempt.commit(encoded, writes).await?.then_some(run))
    }

    /// Keys that the body turns out to need are claimed while the others are held, so that it cannot
    /// be led on for ever by keys whose names it reads from other keys.
    async fn run_holding(
        &mut self,
        attempt: &mut Attempt,
    ) -> Result<Option<(Run, Writes)>, Failure> {
        let mut last_run = None;
        loop {
            attempt.claim(self.keys.iter().skip(attempt.values().len()).cloned().collect()).await?;
            if !attempt.holds_all().await? {
                return Ok(None);
            }
            let now = self.handle.moment().wall;
            let needs = match self.execute(attempt.values(), now).await? {
                (Run::Needs(needs), _) if self.can_claim(&needs) => needs,
                ran => return Ok(Some(ran)),
            };
            // A body that names keys after the time can finish only at a time that it has seen before.
            if let Some(then) = last_run.replace(now).filter(|&then| then != now)
                && let ran @ (Run::Done(..), _) = self.execute(attempt.values(), then).await?
            {
                return Ok(Some(ran));
            }
            self.meet(needs).await?;
        }
    }

    async fn execute(&self, values: &[Value], now: UnixMillis) -> Result<(Run, Writes), Failure> {
        if !self.slow {
            let values = self.keys.iter().zip(values);
            return Ok(Workspace::run(
                &*self.body,
                values,
                &self.prefetched,
                now,
                &mut ScriptTime::default(),
            ));
        }
        let (body, prefetched, limit) =
            (self.body.clone(), self.prefetched.clone(), self.script_limit());
        let (keys, values, deadline) = (self.keys.clone(), values.to_vec(), self.handle.deadline());
        let run = move || {
            // It may have waited for a thread, and must not then keep one past its own deadline.
            let script_time =
                &mut ScriptTime { spent: Duration::ZERO, off_worker: Some((limit, deadline)) };
            Workspace::run(&*body, keys.iter().zip(&values), &prefetched, now, script_time)
        };
        self.handle.compute(run).await
    }

    /// A listing would meet our own intents, so it is made with none held.
    fn can_claim(&self, needs: &[Need]) -> bool {
        needs.iter().all(|need| matches!(need, Need::Key(_)))
            && self.keys.len() + needs.len() <= limits::TRANSACTION_KEYS
            && self.handle.now() < self.handle.deadline()
    }

    fn lists_too_much(&self, needs: &[Need]) -> bool {
        let listings: IndexSet<_> =
            needs.iter().filter(|it| matches!(it, Need::Listing(..))).collect();
        self.prefetched.listings.len() + listings.len() > MAX_LISTINGS
    }

    fn script_limit(&self) -> Duration {
        LONGEST_SCRIPT.min(self.handle.timeout() / 2)
    }

    async fn meet(&mut self, needs: Vec<Need>) -> Result<(), Failure> {
        for need in needs.into_iter().collect::<IndexSet<_>>() {
            match need {
                Need::Key(key) => self.keys.push(key),
                Need::Outside(key, store) => {
                    store.into_iter().for_each(|it| self.handle.fire(key.clone(), Step::Keep(it)));
                    let value = on_each_key(&self.handle, vec![key.clone()], || Step::Peek)
                        .await?
                        .remove(0);
                    let string = Draft::new(&value, self.handle.moment().wall)
                        .string()
                        .ok()
                        .flatten()
                        .cloned();
                    Arc::make_mut(&mut self.prefetched).outside.insert(key, string);
                }
                Need::Listing(database, pattern) => {
                    let keys = listing::all(&self.handle, database, &pattern).await?;
                    Arc::make_mut(&mut self.prefetched).listings.insert((database, pattern), keys);
                }
            }
        }
        self.remove_repeats();
        Ok(())
    }

    fn remove_repeats(&mut self) {
        let distinct: IndexSet<_, foldhash::fast::RandomState> = self.keys.drain(..).collect();
        self.keys.extend(distinct);
    }
}
