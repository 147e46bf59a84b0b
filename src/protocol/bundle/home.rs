//! What a shard does as the home of bundles: gathers their fetches, and runs their coordinators.
//!
//! A replica recovers another's bundle in the shard of the same number as its home. So each has at
//! most one coordinator for it, and the issuer's is never raced by its own shards.

use std::collections::BTreeMap;

use slab::Slab;

use super::coordinator::{Coordinator, Issued};
use super::fate::Fate;
use super::ids::{BundleId, Claim, Home};
use super::local::{Fetch, Local, Order, Queueing, Report};
use super::part::{Base, Piece};
use crate::protocol::context::{Context, Submitter, Ticket};
use crate::protocol::data::{Command, Value};
use crate::protocol::ids::ShardId;
use crate::protocol::issuer::key_context::Serials;
use crate::protocol::key::Key;
use crate::protocol::replicas::ReplicaSet;
use crate::protocol::rule::Rule;

#[derive(Clone, Debug)]
pub struct Coordinators<V: Value> {
    fetches: Slab<Gathering<V>>,
    by_id: BTreeMap<BundleId, Coordinator<V>>,
    /// As of the last tick. A member whose disk is slow still answers heartbeats, and is no suspect.
    overdue: ReplicaSet,
}

#[derive(Clone, Debug)]
struct Gathering<V> {
    ticket: Ticket,
    unanswered: usize,
    /// `None` once a shard has had to wait, since the others' copies are stale by then.
    bases: Option<Vec<Base<V>>>,
}

/// Each key that was fetched, with what is to be done to it.
pub type Draft<V> = Vec<(Base<V>, Option<<V as Value>::Change>)>;

impl<V: Value> Coordinators<V> {
    pub fn new() -> Self {
        Self { fetches: Slab::new(), by_id: BTreeMap::new(), overdue: ReplicaSet::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.by_id.is_empty()
    }

    /// `keys` must be distinct, and not empty.
    pub fn fetch<C: Command<Value = V>>(
        &mut self,
        home: ShardId,
        keys: Vec<(ShardId, Key)>,
        (claim, queueing): (Claim, Queueing),
        ticket: Ticket,
        cx: &mut Context<C>,
    ) {
        let mut counts = [0; ShardId::COUNT];
        keys.iter().for_each(|(shard, _)| counts[usize::from(shard.0)] += 1);
        let (number, sent, total) = (self.fetches.vacant_key(), cx.local.len(), keys.len());
        let mut by_shard = counts.map(Vec::with_capacity);
        keys.into_iter().for_each(|(shard, key)| by_shard[usize::from(shard.0)].push(key));
        for (shard, keys) in ShardId::all().zip(by_shard).filter(|(_, keys)| !keys.is_empty()) {
            let fetch = Fetch { home, number, keys, claim, queueing };
            cx.local.push((shard, Local::Order(Order::Fetch(fetch))));
        }
        let (unanswered, bases) = (cx.local.len() - sent, Some(Vec::with_capacity(total)));
        self.fetches.insert(Gathering { ticket, unanswered, bases });
    }

    pub fn propose<C: Command<Value = V>>(
        &mut self,
        draft: Draft<V>,
        claim: Claim,
        submitter: Submitter,
        serials: &mut Serials,
        cx: &mut Context<C>,
    ) -> BundleId {
        let needs_holds = draft.iter().any(|(base, change)| {
            change.is_some() || (!base.confirmed && Rule::CheckConfirmed.holds())
        });
        let issued = Issued { submitter, claim, parts: draft.len(), needs_holds };
        let id = fresh_id(serials, cx);
        if cx.members.allow_bundles() {
            let overdue = if self.by_id.is_empty() { ReplicaSet::default() } else { self.overdue };
            self.by_id
                .insert(id, Coordinator::issue(id, Piece::all_of(draft), issued, overdue, cx));
        } else {
            cx.fates.push((submitter.ticket, Fate::Lost));
        }
        id
    }

    pub fn withdraw<C: Command<Value = V>>(&mut self, id: BundleId, cx: &mut Context<C>) -> bool {
        let mut is_withdrawn = false;
        self.with(id, |it| is_withdrawn = it.withdraw(cx));
        is_withdrawn
    }

    pub fn on_report<C: Command<Value = V>>(
        &mut self,
        report: Report<V>,
        serials: &mut Serials,
        cx: &mut Context<C>,
    ) {
        match report {
            Report::Fetched(number, bases) => self.on_fetched(number, bases, cx),
            Report::Withheld(id) => self.with(id, |it| it.on_withheld(cx)),
            Report::CheckFailed(id) => self.with(id, |it| it.on_check_failed(cx)),
            Report::Answer(answered) => self.with(answered.id, |it| it.on_answer(answered, cx)),
            Report::Decided(id, verdict) => self.with(id, |it| it.decide(verdict, cx)),
            // In an epoch before the bundle's, we might not know of all who can hold it.
            Report::Stalled(header)
                if cx.members.we_vote() && header.id.epoch <= cx.members.epoch =>
            {
                let recover = || Coordinator::recover(header, fresh_id(serials, cx), cx);
                self.by_id.entry(header.id).or_insert_with(recover);
            }
            Report::Stalled(_) => {}
        }
    }

    pub fn tick<C: Command<Value = V>>(&mut self, serials: &mut Serials, cx: &mut Context<C>) {
        let (home, epoch) =
            (Home { replica: cx.members.me, shard: serials.shard }, cx.members.epoch);
        self.overdue = ReplicaSet::default();
        self.by_id.retain(|_, coordinator| {
            coordinator.tick(|| BundleId { home, epoch, serial: serials.next() }, cx);
            self.overdue = self.overdue.with(coordinator.overdue(cx));
            !coordinator.is_over()
        });
    }

    pub fn on_new_epoch<C: Command<Value = V>>(&mut self, cx: &mut Context<C>) {
        self.by_id.retain(|_, coordinator| {
            coordinator.on_new_epoch(cx);
            !coordinator.is_over()
        });
    }

    fn on_fetched<C: Command<Value = V>>(
        &mut self,
        number: usize,
        found: Option<Vec<Base<V>>>,
        cx: &mut Context<C>,
    ) {
        let Gathering { unanswered, bases, .. } = &mut self.fetches[number];
        match found {
            Some(mut found) => bases.iter_mut().for_each(|bases| bases.append(&mut found)),
            None => *bases = None,
        }
        *unanswered -= 1;
        if *unanswered == 0 {
            let Gathering { ticket, bases, .. } = self.fetches.remove(number);
            cx.fates.push((ticket, bases.map_or(Fate::Waited, Fate::Fetched)));
        }
    }

    fn with(&mut self, id: BundleId, event: impl FnOnce(&mut Coordinator<V>)) {
        let Some(coordinator) = self.by_id.get_mut(&id) else { return };
        event(coordinator);
        if coordinator.is_over() {
            self.by_id.remove(&id);
        }
    }
}

fn fresh_id<C: Command>(serials: &mut Serials, cx: &Context<C>) -> BundleId {
    let home = Home { replica: cx.members.me, shard: serials.shard };
    BundleId { home, epoch: cx.members.epoch, serial: serials.next() }
}

#[cfg(test)]
impl<V: Value> Coordinators<V> {
    pub fn get(&self, id: BundleId) -> Option<&Coordinator<V>> {
        self.by_id.get(&id)
    }

    pub fn stages(&self) -> impl Iterator<Item = &'static str> {
        self.by_id.values().map(Coordinator::stage)
    }

    /// As if they had waited long enough for the last acks.
    pub fn stop_settling(&mut self) {
        self.by_id.retain(|_, coordinator| coordinator.stage() != "settling");
    }
}

#[cfg(test)]
impl<V: Value> std::hash::Hash for Coordinators<V> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.by_id.hash(state);
    }
}
