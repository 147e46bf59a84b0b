//! Transactions that run, one after another, as one bundle.

use std::time::{Duration, Instant};

use crate::limits;
use crate::protocol::bundle::home::Draft;
use crate::protocol::bundle::ids::{BundleId, Claim};
use crate::protocol::bundle::local::Queueing;
use crate::protocol::bundle::part::Base;
use crate::protocol::{Key, UnixMillis};
use crate::transaction::allowance::Allowance;
use crate::transaction::step::Output;
use crate::transaction::task::Bundled;
use crate::transaction::workspace::{
    Confirmation, Interruption, Need, Prefetched, Run, ScriptTime, Workspace,
};
use crate::value::Value;

/// How often a transaction may turn out to need more keys. Each time costs a run of its group.
const MAX_DISCOVERIES: u32 = 16;
/// After this many waits and losses, a group gets in line for all its keys.
const SETBACKS_BEFORE_INSISTING: u32 = 3;

/// `T` tells where a result must go.
pub struct Member<T> {
    /// `None` once it has been told that it failed.
    pub origin: Option<T>,
    pub work: Bundled,
    /// From the first group that it was in.
    pub claim: Option<Claim>,
    /// How often its groups have had to wait, and how often they have lost.
    pub waits: u32,
    pub losses: u32,
    /// Whether it was in a pool that was spoilt, perhaps through no fault of its own.
    pub has_left_a_pool: bool,
    discoveries: u32,
}

pub struct Group<T> {
    pub members: Vec<Member<T>>,
    /// Distinct.
    pub keys: Vec<Key>,
    pub stage: Stage,
    /// Whether a transaction waits for it to end.
    pub is_followed: bool,
    /// Whether some of its members are together only to save work.
    pub is_pool: bool,
}

pub enum Stage {
    /// Others may still join.
    Forming,
    /// With what is fetched so far, and when it first ran. A body may name keys after the time, so
    /// that stays the same.
    Fetching(Claim, Vec<Base<Value>>, Option<UnixMillis>),
    /// With a run for each member.
    Proposed { id: BundleId, runs: Vec<Run>, confirmation: Confirmation, writes: bool },
}

/// What has come of running a group's members.
pub enum Pass {
    /// The first so many are done, and the rest were not run.
    Done(Vec<Run>, Draft<Value>, Confirmation),
    /// It must run again on these bases. For each member that ran: its output if it must leave, and
    /// the keys that it lacked.
    Spoilt(Vec<Base<Value>>, Vec<(Option<Output>, Vec<Key>)>),
}

impl<T> Member<T> {
    pub fn new(origin: T, work: Bundled) -> Self {
        let (claim, waits, losses, has_left_a_pool, discoveries) = Default::default();
        Self { origin: Some(origin), work, claim, waits, losses, has_left_a_pool, discoveries }
    }

    pub fn is_late(&self, now: Instant) -> bool {
        self.work.deadline <= now
    }

    pub fn has_had_setbacks(&self) -> bool {
        self.has_left_a_pool || self.waits + self.losses > 0
    }

    /// One that was never in a group has waited behind others on this worker.
    pub fn has_met_rivals(&self) -> bool {
        self.claim.is_none() || self.has_had_setbacks()
    }

    fn judge(&mut self, run: Run, effort: usize) -> (Option<Output>, Vec<Key>) {
        let key = |need: &Need| if let Need::Key(key) = need { Some(key.clone()) } else { None };
        match run {
            Run::Needs(needs) => {
                let Some(keys) = needs.iter().map(key).collect::<Option<Vec<Key>>>() else {
                    return (Some(Output::Ran(Box::new(Run::Needs(needs)))), Vec::new());
                };
                self.discoveries += 1;
                self.work.keys.extend_from_slice(&keys);
                match self.discoveries <= MAX_DISCOVERIES && self.work.fits() {
                    true => (None, keys),
                    false => (Some(Output::Deferred), Vec::new()),
                }
            }
            Run::Interrupted(Interruption::TooSlow) => {
                (Some(Output::TooSlow(self.work.keys.clone())), Vec::new())
            }
            Run::Interrupted(_) => (Some(Output::Deferred), Vec::new()),
            Run::Done(..) => {
                ((effort > limits::BUNDLE_BYTES).then_some(Output::Deferred), Vec::new())
            }
        }
    }
}

impl<T> Group<T> {
    pub fn new() -> Self {
        let (members, keys, is_followed, is_pool) = Default::default();
        Self { members, keys, stage: Stage::Forming, is_followed, is_pool }
    }

    /// A pool waits for no key, since most of its members have no use for it.
    pub fn queueing(&self) -> Queueing {
        match self.members.iter().map(|it| it.waits + it.losses).max() {
            _ if self.is_pool => Queueing::None,
            Some(SETBACKS_BEFORE_INSISTING..) => Queueing::All,
            _ => Queueing::Taken,
        }
    }

    /// Those for whom there is no time or room are left for the next bundle.
    pub fn run(&mut self, bases: Vec<Base<Value>>, now: UnixMillis, allowance: Allowance) -> Pass {
        let (nothing, script_time) = (Prefetched::default(), &mut ScriptTime::default());
        let (values, confirmation) =
            (bases.iter().map(|it| (&it.key, &it.value)), Confirmation::default());
        let mut workspace =
            Workspace::new(values, &nothing, now, script_time, Some(confirmation.clone()));
        let (mut runs, mut bytes) = (Vec::new(), 0);
        for Member { work, .. } in &self.members {
            let run = workspace.run_next(&*work.body, &work.prefetched);
            workspace.script_time.spent = Duration::ZERO;
            bytes += workspace.effort();
            runs.push((run, workspace.effort()));
            if runs.len() < self.members.len()
                && (bytes > limits::BUNDLE_BYTES || allowance.is_used_up())
            {
                break;
            }
        }
        let changes = workspace.into_changes();
        if runs
            .iter()
            .all(|(run, bytes)| matches!(run, Run::Done(..)) && *bytes <= limits::BUNDLE_BYTES)
        {
            let runs = runs.into_iter().map(|(run, _)| run).collect();
            return Pass::Done(runs, bases.into_iter().zip(changes).collect(), confirmation);
        }
        let judged =
            self.members.iter_mut().zip(runs).map(|(it, (run, bytes))| it.judge(run, bytes));
        Pass::Spoilt(bases, judged.collect())
    }
}
