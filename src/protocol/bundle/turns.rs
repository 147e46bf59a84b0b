//! The lines in which rivals wait for a key, so that they take turns and do not spoil each other's.
//!
//! Whoever must wait for a key makes a *claim* on it, and tells every member. A bundle starts only
//! when no older claim is on its keys, and a job only when no older bundle's is. Claims have one
//! order on all keys, so nobody waits in a circle. Jobs do not wait for each other here, so the
//! lines are gone as soon as the bundles are.
//!
//! Nothing but speed depends on this. A claim that is not used soon lapses.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::ids::{BundleId, Claim, Claimant};
use crate::protocol::context::Context;
use crate::protocol::data::{Command, Value};
use crate::protocol::event::Event;
use crate::protocol::facts::Decision;
use crate::protocol::ids::{Generation, ShardId};
use crate::protocol::key::Key;
use crate::protocol::message::Message;
use crate::protocol::message::bundle::{BundleMessage, Topic};
use crate::protocol::state::store::Store;

/// Claims on further keys are ignored.
const MAX_LINES: usize = 1 << 14;

#[derive(Clone, Debug)]
pub struct Turns {
    shard: ShardId,
    lines: BTreeMap<Key, Line>,
}

#[derive(Clone, Debug, Default)]
struct Line {
    /// The oldest first, and at most one for each claimant. Never empty.
    claims: SmallVec<[Claim; 3]>,
    /// For how long the key has been free, or has had this accept.
    ticks: u32,
    accept: Option<Decision>,
    /// For how long the first in line has been a suspect.
    suspected: u32,
    /// A claim that was first in line, and the first hold that it met there.
    met: Option<(Claim, BundleId)>,
}

/// What a tick has found.
#[derive(Default)]
pub struct Overdue {
    /// These keys have lost a claim.
    pub lapsed: Vec<Key>,
    /// These have an accept that nobody seems to be finishing.
    pub undecided: Vec<Key>,
}

impl Line {
    /// Whether the first in line has this hold as its excuse. A rival that takes the key a second time
    /// has given up on that claim, and must not keep it alive for us.
    fn must_wait_for(&mut self, hold: BundleId) -> bool {
        let first = self.claims[0];
        self.met.take_if(|(claim, _)| *claim != first);
        hold.home.replica == first.by.replica() || self.met.get_or_insert((first, hold)).1 == hold
    }
}

impl Turns {
    pub fn new(shard: ShardId) -> Self {
        Self { shard, lines: BTreeMap::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    /// Whether a rival is ahead of it, or of an earlier claim that its claimant still has.
    pub fn is_behind(&self, key: &Key, claim: Claim) -> bool {
        let first = self.lines.get(key).map(|line| line.claims[0]);
        first.is_some_and(|first| first < claim && first.by != claim.by)
    }

    /// Whether a bundle is ahead of this job, which need have no claim yet.
    pub fn has_bundle_before(&self, key: &Key, job: Claimant) -> bool {
        let mut ahead = self.claims(key).take_while(|claim| claim.by != job);
        ahead.any(|claim| matches!(claim.by, Claimant::Bundles(_)))
    }

    /// Puts our job in line, unless it is already.
    pub fn join_as_job<C: Command>(&mut self, key: &Key, cx: &mut Context<C>) {
        let by = Claimant::Job(cx.members.me);
        if self.lines.len() < MAX_LINES && self.claims(key).all(|claim| claim.by != by) {
            cx.tally.note(Event::JobWaitedItsTurn);
            self.join(cx.claim(by), vec![key.clone()], cx);
        }
    }

    /// Makes a claim of our own.
    pub fn join<C: Command>(&mut self, claim: Claim, keys: Vec<Key>, cx: &mut Context<C>) {
        if !keys.is_empty() {
            self.on_want(claim, &keys, cx);
            self.tell_peers(Topic::Want(claim, keys), cx);
        }
    }

    /// Gives up our own claims on these keys, and gives those that had one.
    pub fn leave<'a, C: Command>(
        &mut self,
        by: Claimant,
        keys: impl IntoIterator<Item = &'a Key>,
        cx: &mut Context<C>,
    ) -> Vec<Key> {
        if self.is_empty() {
            return Vec::new();
        }
        let left: Vec<Key> = keys.into_iter().filter(|it| self.remove(it, by)).cloned().collect();
        if !left.is_empty() {
            self.tell_peers(Topic::Unwant(by, left.clone()), cx);
        }
        left
    }

    pub fn on_want<C: Command>(&mut self, claim: Claim, keys: &[Key], cx: &mut Context<C>) {
        cx.latest_claim = cx.latest_claim.max(claim.since);
        for key in keys {
            if self.lines.len() < MAX_LINES || self.lines.contains_key(key) {
                let Line { claims, ticks, accept, .. } = self.lines.entry(key.clone()).or_default();
                claims.retain(|other| other.by != claim.by);
                claims.insert(claims.partition_point(|&other| other < claim), claim);
                if claims[0] == claim && accept.is_none() {
                    *ticks = 0;
                }
            }
        }
    }

    /// Says whether there was such a claim.
    pub fn remove(&mut self, key: &Key, by: Claimant) -> bool {
        let Some(line) = self.lines.get_mut(key) else { return false };
        let Some(place) = line.claims.iter().position(|it| it.by == by) else { return false };
        line.claims.remove(place);
        if line.claims.is_empty() {
            self.lines.remove(key);
        } else if place == 0 {
            line.ticks = 0;
        }
        true
    }

    /// The first in line has time to learn that the key is free, and to send us what it does. One
    /// that does not is suspected, so that the next in line does not wait for it all over again.
    pub fn tick<C: Command>(
        &mut self,
        store: &mut Store<C::Value>,
        cx: &mut Context<C>,
    ) -> Overdue {
        let mut overdue = Overdue::default();
        self.lines.retain(|key, line| {
            let claimant = line.claims[0].by.replica();
            let register = store.get(key);
            let accept = register.and_then(|it| Some(it.accepted()?.proposal.decision()));
            let is_provisional = register.is_some_and(|it| it.committed().value.is_provisional());
            let is_in_use = store.holds.obstruction(key).is_some_and(|it| line.must_wait_for(it))
                || (is_provisional && accept.is_none());
            let has_moved = std::mem::replace(&mut line.accept, accept) != accept;
            line.ticks = if is_in_use || has_moved { 0 } else { line.ticks + 1 };
            line.suspected = if cx.suspects.contains(claimant) { line.suspected + 1 } else { 0 };

            let trip = if accept.is_some() { cx.quorum_trip } else { cx.rivals_trip() };
            let is_idle = line.ticks > cx.timing.back_off + 2 * trip;
            if is_idle && accept.is_some() {
                line.ticks = 0;
                overdue.undecided.push(key.clone());
            } else if is_idle || line.suspected > cx.timing.back_off / 3 + 2 * cx.quorum_trip {
                cx.tally.note(Event::ClaimLapsed);
                cx.suspect(claimant);
                line.claims.remove(0);
                line.ticks = 0;
                overdue.lapsed.push(key.clone());
            }
            !line.claims.is_empty()
        });
        overdue
    }

    fn claims(&self, key: &Key) -> impl Iterator<Item = &Claim> {
        self.lines.get(key).into_iter().flat_map(|line| &line.claims)
    }

    /// Claims are good in any generation.
    fn tell_peers<C: Command>(&self, topic: Topic<C::Value>, cx: &mut Context<C>) {
        let (shard, epoch, generation) = (self.shard, cx.members.epoch, Generation::default());
        let message = Message::Bundle(BundleMessage { shard, epoch, generation, topic });
        cx.send(cx.members.peers(), message);
    }
}
