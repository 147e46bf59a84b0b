//! A shard's commands in flight: a job for each key that has any, and their announcements.

use std::collections::hash_map::Entry;

use foldhash::{HashMap, HashSet};
use slab::Slab;

use super::announcement::Announcement;
use super::job::Job;
use super::key_context::{KeyContext, Serials};
use crate::protocol::context::{Context, Submitter};
use crate::protocol::data::{Command, Failure, Value};
use crate::protocol::event::Event;
use crate::protocol::ids::{Generation, ReplicaId, RoundId, RoundOwner, SessionId};
use crate::protocol::key::Key;
use crate::protocol::message::Response;
use crate::protocol::replicas::ReplicaSet;
use crate::protocol::rule::Rule;
use crate::protocol::upkeep::shard_context::ShardContext;
use crate::protocol::upkeep::sweeper::Sweeper;

/// A shard repairs this many keys, or about this many bytes, at a time for each peer.
const REPAIR_KEYS: usize = 8;
const REPAIR_BYTES: usize = 64 << 10;

#[derive(Clone, Debug)]
pub struct InFlight<C: Command> {
    /// A job's place here is its session, so this is also the pool of sessions.
    jobs: Slab<(Key, Job<C>)>,
    job_of: HashMap<Key, u16>,
    /// Jobs that were created since the last `start`.
    fresh: Vec<u16>,
    announcements: Slab<Announcement<C>>,
    pub serials: Serials,
}

impl<C: Command> InFlight<C> {
    pub fn new(serials: Serials) -> Self {
        let (jobs, job_of, fresh, announcements) = Default::default();
        Self { jobs, job_of, fresh, announcements, serials }
    }

    pub fn is_empty(&self) -> bool {
        self.jobs.is_empty() && self.announcements.is_empty()
    }

    pub fn job_keys(&self) -> impl Iterator<Item = &Key> {
        self.jobs.iter().map(|(_, (key, _))| key)
    }

    /// Those of the jobs that the next `start` will start.
    pub fn fresh_keys(&self) -> impl Iterator<Item = &Key> {
        self.fresh.iter().filter_map(|&index| self.job_key(index))
    }

    pub fn job_key(&self, index: u16) -> Option<&Key> {
        self.jobs.get(index.into()).map(|(key, _)| key)
    }

    /// A test of whether a key has a job or an announcement, which keeps it from being frozen.
    pub fn in_use(&self) -> impl Fn(&Key) -> bool {
        let announced = std::cell::LazyCell::new(|| -> HashSet<&Key> {
            self.announcements.iter().map(|(_, announcement)| &announcement.key).collect()
        });
        move |key| self.job_of.contains_key(key) || announced.contains(key)
    }

    /// Whether a reply would be looked at. Once false, it stays false.
    pub fn awaits(&self, round: RoundId, from: ReplicaId) -> bool {
        match round.owner {
            RoundOwner::Job(index) => {
                self.jobs.get(index.into()).is_some_and(|(_, job)| job.awaits(round, from))
            }
            RoundOwner::Announcement(index) => self
                .announcements
                .get(index as usize)
                .is_some_and(|it| it.round.awaits(round, from)),
        }
    }

    /// Fails at once if 65,536 other keys have commands in flight.
    pub fn submit(&mut self, key: Key, command: C, submitter: Submitter, cx: &mut Context<C>) {
        match self.job_for(key, cx.members.me) {
            Some(index) => self.jobs[index.into()].1.queue.push(command, submitter),
            None => cx.fail(submitter, Failure::NoQuorum),
        }
    }

    /// Gets a key's open slot decided, unless a job is at work on it.
    pub fn settle(&mut self, key: Key, sweeper: &Sweeper, shard_cx: &mut ShardContext<C>) {
        if !self.job_of.contains_key(&key)
            && let Some(index) = self.job_for(key, shard_cx.cx.members.me)
        {
            shard_cx.cx.tally.note(Event::PatrolTookOver);
            self.advance(index, sweeper, shard_cx, Job::settle);
        }
    }

    fn job_for(&mut self, key: Key, replica: ReplicaId) -> Option<u16> {
        Some(match self.job_of.entry(key) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(vacant) => {
                let index = u16::try_from(self.jobs.vacant_key()).ok()?;
                self.jobs.insert((vacant.key().clone(), Job::new(SessionId { replica, index })));
                self.fresh.push(index);
                *vacant.insert(index)
            }
        })
    }

    pub fn start(&mut self, sweeper: &Sweeper, shard_cx: &mut ShardContext<C>) {
        while let Some(index) = self.fresh.pop() {
            self.advance(index, sweeper, shard_cx, |_, _| {});
        }
    }

    /// Must follow any change to a key's register that its job did not make.
    pub fn wake(&mut self, key: &Key, sweeper: &Sweeper, shard_cx: &mut ShardContext<C>) {
        if let Some(&index) = self.job_of.get(key) {
            self.advance(index, sweeper, shard_cx, |_, _| {});
        }
    }

    pub fn wake_all(&mut self, sweeper: &Sweeper, shard_cx: &mut ShardContext<C>) {
        self.advance_all(sweeper, shard_cx, |_, _| {});
    }

    pub fn on_reply(
        &mut self,
        from: ReplicaId,
        round: RoundId,
        response: Response<C::Value>,
        sweeper: &Sweeper,
        shard_cx: &mut ShardContext<C>,
    ) {
        let index = match round.owner {
            _ if !self.awaits(round, from) => return,
            RoundOwner::Job(index) => {
                let event = |job: &mut Job<C>, key_cx: &mut KeyContext<C>| {
                    job.on_response(from, response, key_cx)
                };
                return self.advance(index, sweeper, shard_cx, event);
            }
            RoundOwner::Announcement(index) => index as usize,
        };
        let announcement = &mut self.announcements[index];
        if let Response::Ack = response {
            if let Some(stamp) = announcement.on_ack(from, shard_cx.cx) {
                shard_cx.store.with(&announcement.key, |mut it| it.note_confirmed(stamp));
            }
        } else {
            if announcement.is_repair() {
                shard_cx.cx.tally.note(Event::Repaired);
            }
            let place = (&announcement.key, round.owner, sweeper.ledger().generation);
            visit(place, &mut self.serials, shard_cx, |key_cx| {
                announcement.on_refusal(from, response, key_cx)
            });
        }
        if conclude(announcement, shard_cx) {
            self.announcements.remove(index);
        }
    }

    pub fn tick(&mut self, sweeper: &Sweeper, shard_cx: &mut ShardContext<C>) {
        self.announcements.retain(|_, announcement| {
            announcement.tick(shard_cx.cx);
            !conclude(announcement, shard_cx)
        });
        self.advance_all(sweeper, shard_cx, |job, key_cx| job.tick(key_cx.key, key_cx.cx));
    }

    pub fn on_new_epoch(&mut self, sweeper: &Sweeper, shard_cx: &mut ShardContext<C>) {
        self.announcements.iter_mut().for_each(|(_, it)| it.on_new_epoch(shard_cx.cx));
        self.advance_all(sweeper, shard_cx, |job, _| job.on_new_epoch());
    }

    pub fn on_verdict(&mut self, sweeper: &Sweeper, shard_cx: &mut ShardContext<C>) {
        let generation = sweeper.ledger().generation;
        for (_, Announcement { key, round, .. }) in &mut self.announcements {
            round.renew(generation, key, shard_cx.cx);
        }
        self.advance_all(sweeper, shard_cx, |job, key_cx| {
            if let Some(round) = job.round_mut() {
                round.renew(generation, key_cx.key, key_cx.cx);
            }
        });
    }

    pub fn is_repairing(&self) -> bool {
        self.announcements.iter().any(|(_, announcement)| announcement.is_repair())
    }

    /// Starts the next few repairs, once the last few are over.
    pub fn repair(&mut self, sweeper: &Sweeper, shard_cx: &mut ShardContext<C>) {
        let Context { members, suspects, congested, away, .. } = *shard_cx.cx;
        if shard_cx.backlog.len() == 0 || sweeper.is_pending() || self.is_repairing() {
            return;
        }
        for peer in members.peers().without(suspects.with(congested).with(away)).iter() {
            let (mut keys, mut bytes, mut held) = (0, 0, Vec::new());
            while keys < REPAIR_KEYS
                && bytes < REPAIR_BYTES
                && let Some(key) = shard_cx.backlog.pop(peer)
            {
                keys += 1;
                // The peer would count us among those who have stored it.
                if shard_cx.store.holds.holds_key(&key) {
                    held.push(key);
                    continue;
                }
                let owner = RoundOwner::Announcement(self.announcements.vacant_key() as u32);
                visit(
                    (&key, owner, sweeper.ledger().generation),
                    &mut self.serials,
                    shard_cx,
                    |key_cx| {
                        bytes += key_cx.acceptor.register.committed().value.heap_bytes();
                        self.announcements.insert(Announcement::repair(peer, key_cx));
                    },
                );
            }
            held.iter().for_each(|key| shard_cx.backlog.note(key, ReplicaSet::only(peer)));
        }
    }

    fn advance_all(
        &mut self,
        sweeper: &Sweeper,
        shard_cx: &mut ShardContext<C>,
        event: impl Fn(&mut Job<C>, &mut KeyContext<C>),
    ) {
        let jobs: Vec<u16> = self.jobs.iter().map(|(index, _)| index as u16).collect();
        jobs.into_iter().for_each(|index| self.advance(index, sweeper, shard_cx, &event));
    }

    /// Tells a job of an event, lets it work unless its key is frozen or held, and ends it if it has
    /// nothing left to do.
    fn advance(
        &mut self,
        index: u16,
        sweeper: &Sweeper,
        shard_cx: &mut ShardContext<C>,
        event: impl FnOnce(&mut Job<C>, &mut KeyContext<C>),
    ) {
        let Some((key, job)) = self.jobs.get_mut(index.into()) else { return };
        let place = (&*key, RoundOwner::Job(index), sweeper.ledger().generation);
        let is_held = shard_cx.store.holds.obstructs(key) && Rule::JobsWait.holds();
        visit(place, &mut self.serials, shard_cx, |key_cx| {
            event(job, key_cx);
            if sweeper.freezes(key_cx.key) {
                return key_cx.cx.tally.note(Event::MetFrozenKey);
            } else if !key_cx.cx.members.we_vote() {
                return;
            } else if is_held {
                return job.wait_for_bundles(key_cx);
            }
            while let Some(conclusion) = job.advance(key_cx) {
                key_cx.owner = RoundOwner::Announcement(self.announcements.vacant_key() as u32);
                if let Some(announcement) = Announcement::start(conclusion, key_cx) {
                    self.announcements.insert(announcement);
                }
                key_cx.owner = RoundOwner::Job(index);
            }
        });
        if job.is_over() {
            self.job_of.remove(key);
            self.jobs.remove(index.into());
        }
    }
}

fn visit<C: Command>(
    (key, owner, generation): (&Key, RoundOwner, Generation),
    serials: &mut Serials,
    shard_cx: &mut ShardContext<C>,
    work: impl FnOnce(&mut KeyContext<C>),
) {
    let ShardContext { store, turns, cx, .. } = shard_cx;
    store.with(key, |acceptor| {
        work(&mut KeyContext { key, owner, generation, acceptor, serials, turns, cx })
    });
}

/// Says whether the announcement is over, and if so notes who missed it.
fn conclude<C: Command>(announcement: &Announcement<C>, shard_cx: &mut ShardContext<C>) -> bool {
    let silent = announcement.outcome(shard_cx.cx);
    silent.inspect(|&silent| shard_cx.backlog.note(&announcement.key, silent)).is_some()
}

#[cfg(test)]
impl<C: Command + std::hash::Hash> std::hash::Hash for InFlight<C> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        (&self.serials, self.jobs.len(), self.announcements.len()).hash(state);
        self.jobs.iter().for_each(|job| job.hash(state));
        self.announcements.iter().for_each(|announcement| announcement.hash(state));
    }
}
