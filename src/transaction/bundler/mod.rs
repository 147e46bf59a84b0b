//! Runs a worker's transactions in bundles: fetch the keys, run the bodies, propose the changes.
//!
//! `queue` decides which transactions share a bundle, and `group` runs them. Whatever must be waited
//! for or fetched from elsewhere is left to the transaction itself, which then comes back.

mod group;
mod pool;
mod queue;
#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

use super::allowance::Allowance;
use super::step::Output;
use super::task::{Bundled, Moment};
use crate::protocol::bundle::fate::Fate;
use crate::protocol::bundle::ids::Claim;
use crate::protocol::bundle::local::Queueing;
use crate::protocol::bundle::part::Base;
use crate::protocol::{Command, Context, Failure, Key, Node, Path, Submitter, Ticket, UnixMillis};
use crate::value::Value;
use group::{Group, Member, Pass, Stage};
use queue::Queue;

/// After this many losses, something other than rivals is in the way.
const MAX_LOSSES: u32 = 32;
/// A bundle that starts with no majority in sight takes a check, holds and a vote.
const SLOWEST_ROUNDS: u64 = 3;

/// With the path, if a bundle has committed it.
pub type Ending = Result<(Output, Option<Path>), Failure>;

/// `T` tells where a result must go.
pub struct Bundler<T> {
    queue: Queue<T>,
    /// Of those that have no result yet: how many they are, and no later than their first deadline.
    count: usize,
    next_deadline: Option<Instant>,
    pub ended: Vec<(T, Ending)>,
}

impl<T> Bundler<T> {
    pub fn new() -> Self {
        Self { queue: Queue::new(), count: 0, next_deadline: None, ended: Vec::new() }
    }

    pub fn in_flight(&self) -> usize {
        self.count
    }

    pub fn has_work(&self) -> bool {
        self.queue.has_unsorted() || !self.ended.is_empty()
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.next_deadline.filter(|_| self.count > 0)
    }

    pub fn add(&mut self, origin: T, work: Bundled) {
        if !work.fits() {
            return self.ended.push((origin, Ok((Output::Deferred, None))));
        }
        self.count += 1;
        self.next_deadline =
            Some(self.next_deadline.map_or(work.deadline, |it| it.min(work.deadline)));
        self.queue.push(Member::new(origin, work));
    }

    /// Starts all that can start. What was added before this call may share a bundle.
    pub fn start<C: Command<Value = Value>>(&mut self, node: &mut Node<C>, moment: Moment) {
        if !self.queue.has_unsorted() {
            return;
        }
        for index in self.queue.sort() {
            let takes_bundles = node.takes_bundles();
            self.dismiss(index, node, |member| {
                (!takes_bundles || member.losses >= MAX_LOSSES).then_some(Ok(Output::Deferred))
            });
            let queueing = self.queue.groups[index].queueing();
            let Group { members, keys, stage, .. } = &mut self.queue.groups[index];
            if members.is_empty() {
                self.queue.dissolve(index);
                continue;
            }
            let claim =
                members.iter().filter_map(|it| it.claim).min().unwrap_or_else(|| node.claim());
            members.iter_mut().for_each(|member| member.claim = member.claim.or(Some(claim)));
            *stage = Stage::Fetching(claim, Vec::new(), None);
            node.fetch(keys.clone(), claim, queueing, Ticket(index as u64));
        }
        self.poll(node, moment);
    }

    /// Takes what the node has to say, and fails those whose time is up.
    pub fn poll<C: Command<Value = Value>>(&mut self, node: &mut Node<C>, moment: Moment) {
        self.take_fates(node, moment);
        if self.next_deadline.is_some_and(|deadline| deadline <= moment.now) {
            self.expire(node, moment.now);
            self.take_fates(node, moment);
        }
    }

    pub fn chore(&mut self) {
        self.queue.shrink();
    }

    fn take_fates<C: Command<Value = Value>>(&mut self, node: &mut Node<C>, moment: Moment) {
        loop {
            node.exchange();
            if node.cx.fates.is_empty() {
                break;
            }
            for (ticket, fate) in std::mem::take(&mut node.cx.fates) {
                self.on_fate(ticket.0 as usize, fate, node, moment);
            }
        }
    }

    fn on_fate<C: Command<Value = Value>>(
        &mut self,
        index: usize,
        fate: Fate<Value>,
        node: &mut Node<C>,
        moment: Moment,
    ) {
        let Group { members, stage, is_pool, .. } = &mut self.queue.groups[index];
        match (fate, std::mem::replace(stage, Stage::Forming)) {
            (Fate::Fetched(mut more), Stage::Fetching(claim, mut bases, first_run)) => {
                if bases.is_empty() {
                    bases = more
                } else {
                    bases.append(&mut more)
                }
                let now = first_run.unwrap_or(moment.wall);
                if self.run(index, (claim, bases, now), node, moment) {
                    return;
                } else if self.queue.groups[index].is_pool {
                    // To pool them again would waste all their runs for each that cannot go on.
                    self.queue.split_pool(index);
                }
            }
            (Fate::Committed(path), Stage::Proposed { runs, confirmation, .. }) => {
                confirmation.give();
                self.queue.pool_size.on_commit();
                for (member, run) in members.drain(..runs.len()).zip(runs) {
                    self.count -= usize::from(member.origin.is_some());
                    let ending = Ok((Output::Ran(Box::new(run)), Some(path)));
                    self.ended.extend(member.origin.map(|origin| (origin, ending)));
                }
            }
            (Fate::Failed(Failure::Uncertain), Stage::Proposed { runs, writes, .. }) => {
                let mut places = 0..runs.len();
                self.dismiss(index, node, |_| {
                    places.next().filter(|_| writes).map(|_| Err(Failure::Uncertain))
                });
            }
            (Fate::Waited | Fate::Lost, _) if *is_pool => {
                self.queue.split_pool(index);
            }
            (Fate::Waited, _) => members.iter_mut().for_each(|member| member.waits += 1),
            (Fate::Lost, _) => members.iter_mut().for_each(|member| member.losses += 1),
            (Fate::Failed(_), _) => {}
            (Fate::Fetched(_) | Fate::Committed(_), _) => {
                unreachable!("a fate answers its own stage")
            }
        }
        self.dismiss(index, node, |_| None);
        self.queue.dissolve(index);
    }

    /// Says whether the group goes on.
    fn run<C: Command<Value = Value>>(
        &mut self,
        index: usize,
        (claim, mut bases, now): (Claim, Vec<Base<Value>>, UnixMillis),
        node: &mut Node<C>,
        moment: Moment,
    ) -> bool {
        // After a pause, a transaction's time may be up before anybody has looked.
        let causes = [false, true].map(|met_rivals| node.cx.cause_of_timeout(met_rivals));
        self.dismiss(index, node, |it| {
            it.is_late(moment.now).then(|| Err(causes[usize::from(it.has_met_rivals())]))
        });
        if self.dismiss_behind_intents(index, &bases, node) {
            return false;
        }
        let allowance = Allowance::for_a_stretch();
        while !self.queue.groups[index].members.is_empty() {
            let judged = match self.queue.groups[index].run(bases, now, allowance) {
                Pass::Done(runs, draft, confirmation) => {
                    let Group { members, stage, is_pool, .. } = &mut self.queue.groups[index];
                    // Those that were not run would wait out a round for keys that nobody wants.
                    if *is_pool && runs.len() < members.len() {
                        return false;
                    }
                    let deadline = deadline_of(&members[..runs.len()], &node.cx, moment.now);
                    let writes = draft.iter().any(|(_, change)| change.is_some());
                    let submitter = Submitter { ticket: Ticket(index as u64), deadline };
                    let id = node.propose(draft, claim, submitter);
                    *stage = Stage::Proposed { id, runs, confirmation, writes };
                    return true;
                }
                Pass::Spoilt(same, judged) => {
                    bases = same;
                    judged
                }
            };
            let (outputs, lacked): (Vec<_>, Vec<_>) = judged.into_iter().unzip();
            let (mut outputs, lacked): (_, Vec<Key>) = (outputs.into_iter(), lacked.concat());
            self.dismiss(index, node, |_| outputs.next().flatten().map(Ok));
            if !lacked.is_empty() {
                let goes_on = self.queue.try_add_keys(index, &lacked);
                if goes_on {
                    let group = &mut self.queue.groups[index];
                    group.stage = Stage::Fetching(claim, bases, Some(now));
                    node.fetch(
                        lacked,
                        claim,
                        group.queueing().min(Queueing::Taken),
                        Ticket(index as u64),
                    );
                }
                return goes_on;
            } else if allowance.is_used_up() {
                break;
            }
        }
        false
    }

    /// Says whether there are any intents.
    fn dismiss_behind_intents<C: Command>(
        &mut self,
        index: usize,
        bases: &[Base<Value>],
        node: &mut Node<C>,
    ) -> bool {
        let with_intent =
            |base: &Base<Value>| base.value.tags().intent.map(|it| (base.key.clone(), it));
        let intents: foldhash::HashMap<_, _> = bases.iter().filter_map(with_intent).collect();
        if !intents.is_empty() {
            self.dismiss(index, node, |member| {
                let met = member
                    .work
                    .keys
                    .iter()
                    .filter_map(|key| Some((key.clone(), *intents.get(key)?)));
                Some(Vec::from_iter(met)).filter(|met| !met.is_empty()).map(Output::Met).map(Ok)
            });
        }
        !intents.is_empty()
    }

    /// Takes out of a group those for whom `ending`, called in their order, gives a result. Their
    /// claims go with them, but for that of one which comes back once it has waited for an intent.
    fn dismiss<C: Command>(
        &mut self,
        index: usize,
        node: &mut Node<C>,
        mut ending: impl FnMut(&Member<T>) -> Option<Result<Output, Failure>>,
    ) {
        self.queue.groups[index].members.retain_mut(|member| {
            let result = ending(member);
            let keeps_its_claim = matches!(result, Some(Ok(Output::Met(_))));
            if let Some(result) = result
                && let Some(origin) = member.origin.take()
            {
                self.count -= 1;
                self.ended.push((origin, result.map(|output| (output, None))));
            }
            if let Some(claim) =
                member.claim.filter(|_| member.origin.is_none() && !keeps_its_claim)
            {
                member.work.keys.drain(..).for_each(|key| node.drop_claim(claim, key));
            }
            member.origin.is_some()
        });
    }

    /// Each stays in its place, with no origin. Its bundle is withdrawn if it can be, so that it can
    /// be told that it had no effect, and the rest of the group then runs again. Those that have no
    /// time for that fail with it, or each in turn would have the next bundle withdrawn.
    fn expire<C: Command>(&mut self, node: &mut Node<C>, now: Instant) {
        for (_, Group { members, stage, .. }) in &mut self.queue.groups {
            if let Stage::Proposed { id, runs, writes: writes @ true, .. } = stage
                && members[..runs.len()].iter().any(|it| it.is_late(now))
            {
                *writes = !node.withdraw(*id);
                let end =
                    now + Duration::from_millis(SLOWEST_ROUNDS * u64::from(node.cx.quorum_trip));
                for member in members.iter_mut().filter(|it| !*writes && it.is_late(end)) {
                    member.work.deadline = now;
                }
            }
        }
        self.next_deadline = None;
        let mut expire = |member: &mut Member<T>, is_exposed: bool| {
            let (deadline, cause) =
                (member.work.deadline, node.cx.cause_of_timeout(member.has_met_rivals()));
            if let Some(origin) = member.origin.take_if(|_| deadline <= now) {
                self.count -= 1;
                self.ended.push((origin, Err(if is_exposed { Failure::Uncertain } else { cause })));
            } else if member.origin.is_some() {
                self.next_deadline =
                    Some(self.next_deadline.map_or(deadline, |it| it.min(deadline)));
            }
        };
        self.queue.waiting().for_each(|member| expire(member, false));
        for (_, Group { members, stage, .. }) in &mut self.queue.groups {
            let exposed = match stage {
                Stage::Proposed { runs, writes: true, .. } => runs.len(),
                _ => 0,
            };
            members.iter_mut().enumerate().for_each(|(place, it)| expire(it, place < exposed));
        }
    }
}

/// A bundle goes on for as long as any member waits.
fn deadline_of<T, C: Command>(members: &[Member<T>], cx: &Context<C>, now: Instant) -> u64 {
    let last = members.iter().map(|member| member.work.deadline).max();
    cx.now + (last.expect("a group that runs has a member") - now).as_millis() as u64
}

#[cfg(test)]
impl<T> Bundler<T> {
    pub fn has_a_pool(&self) -> bool {
        self.queue.groups.iter().any(|(_, group)| group.is_pool)
    }

    pub fn has_split_a_pool(&self) -> bool {
        self.queue.groups.iter().flat_map(|it| &it.1.members).any(|it| it.has_left_a_pool)
    }
}
