//! Copies a shard from enough voters to meet every earlier quorum, a page at a time.
//!
//! A source answers only in the copier's epoch, so it has cast its last vote of any earlier one.

use std::collections::BTreeMap;

use crate::protocol::context::Context;
use crate::protocol::data::{Command, Value};
use crate::protocol::event::Event;
use crate::protocol::ids::{ComputationId, MAX_REPLICAS, ReplicaId, ShardId};
use crate::protocol::key::Key;
use crate::protocol::message::upkeep::{Cursor, Ledger, Page, PageRequest, Upkeep};
use crate::protocol::replicas::ReplicaSet;
use crate::protocol::rule::Rule;
use crate::protocol::state::promises::{Obligation, Promises};
use crate::protocol::state::register::Register;
use crate::protocol::state::store::Store;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Purpose {
    /// To be fit to vote, which takes promises, accepts and the registry too.
    Backfill,
    /// To hold every value that was acknowledged before the copy began.
    Scan,
}

impl<V: Value> Page<V> {
    pub fn of(store: &Store<V>, boot: u32, ledger: Ledger, request: PageRequest) -> Self {
        let place = request
            .cursor
            .filter(|cursor| cursor.boot == boot || !Rule::CursorBoot.holds())
            .map(|cursor| cursor.place);
        let registry =
            if place.is_none() { store.registry().entries().collect() } else { Vec::new() };
        let (registers, next) = store.page(place);
        Self {
            request,
            ledger,
            registry,
            registers,
            next: next.map(|place| Cursor { boot, place }),
        }
    }
}

#[derive(Clone, Debug, Hash)]
pub struct Copier<V: Value> {
    shard: ShardId,
    pub id: u64,
    pub purpose: Purpose,
    pub sources: usize,
    cursors: [Option<Cursor>; MAX_REPLICAS],
    asked: ReplicaSet,
    finished: ReplicaSet,
    /// Since a page last came.
    ticks: u32,
    resends: u32,
    /// By source. Only a finished one's counts: an RMW may be registered only with its slot.
    registries: [Vec<ComputationId>; MAX_REPLICAS],
    /// The registers that had an open slot, by source.
    open: BTreeMap<Key, BTreeMap<ReplicaId, Register<V>>>,
}

impl<V: Value> Copier<V> {
    pub fn start<C: Command<Value = V>>(
        shard: ShardId,
        id: u64,
        purpose: Purpose,
        sources: usize,
        cx: &mut Context<C>,
    ) -> Self {
        let mut copier = Self {
            shard,
            id,
            purpose,
            sources,
            cursors: Default::default(),
            asked: ReplicaSet::default(),
            // A voter is one of its own sources.
            finished: cx.members.voters.without(cx.members.peers()),
            ticks: 0,
            resends: 0,
            registries: Default::default(),
            open: BTreeMap::new(),
        };
        let mut candidates: Vec<_> = cx.members.peers().iter().collect();
        candidates.sort_by_key(|&peer| cx.suspects.contains(peer));
        candidates.truncate(sources.saturating_sub(copier.finished.len()));
        candidates.into_iter().for_each(|source| copier.ask(source, cx));
        copier
    }

    pub fn is_complete(&self) -> bool {
        self.finished.len() + usize::from(!Rule::CopyQuorum.holds()) >= self.sources
    }

    fn request(&self, source: ReplicaId) -> PageRequest {
        PageRequest { copy: self.id, cursor: self.cursors[source.index()] }
    }

    fn ask<C: Command<Value = V>>(&mut self, source: ReplicaId, cx: &mut Context<C>) {
        self.asked.insert(source);
        cx.send_upkeep(source, self.shard, Upkeep::PageRequest(self.request(source)));
    }

    /// When pages stop coming, every voter is asked, in case a source has died.
    pub fn tick<C: Command<Value = V>>(&mut self, cx: &mut Context<C>) {
        self.ticks += 1;
        if self.ticks >= cx.timing.doubled(cx.timing.resend, self.resends) {
            (self.ticks, self.resends) = (0, self.resends.saturating_add(1));
            cx.members
                .peers()
                .without(self.finished)
                .iter()
                .for_each(|source| self.ask(source, cx));
        }
    }

    pub fn awaits(&self, from: ReplicaId, request: PageRequest) -> bool {
        self.asked.without(self.finished).contains(from) && request == self.request(from)
    }

    pub fn on_page<C: Command<Value = V>>(
        &mut self,
        from: ReplicaId,
        page: Page<V>,
        store: &mut Store<V>,
        cx: &mut Context<C>,
    ) {
        (self.ticks, self.resends) = (0, 0);
        let votes_too = self.purpose == Purpose::Backfill;
        if votes_too && Rule::CopyRegistry.holds() {
            self.registries[from.index()].extend(page.registry);
        }
        for (key, register) in page.registers {
            store.with(&key, |mut ours| ours.merge(register.committed().clone().into()));
            if votes_too && register.promised().is_some() {
                self.open.entry(key).or_default().insert(from, register);
            }
        }
        self.cursors[from.index()] = page.next;
        match page.next {
            Some(_) => self.ask(from, cx),
            None => self.finished.insert(from),
        }
    }

    /// Takes over the sources' votes, as a proposer would from their promises.
    pub fn finish<C: Command<Value = V>>(mut self, store: &mut Store<V>, cx: &mut Context<C>) {
        let sources = if Rule::RegistryWithSlots.holds() { self.finished } else { self.asked };
        let registered = sources.iter().flat_map(|source| &self.registries[source.index()]);
        registered.for_each(|&id| store.register_committed(id));
        for key in store.open_keys() {
            self.open.entry(key.clone()).or_default();
        }
        for (key, mut reports) in self.open {
            store.with(&key, |ours| {
                let ours = ours.register;
                reports.insert(cx.members.me, ours.clone());
                reports.retain(|_, report| report.open_slot() == ours.open_slot());
                let accepted = |source| reports.get(&source).and_then(Register::accepted).cloned();
                let mut accepts = self.finished.iter().map(accepted);
                let mut promises = Promises::new(accepts.next().flatten());
                accepts.for_each(|accepted| promises.add(accepted));
                match promises.obligation() {
                    Obligation::Help(accepted) if Rule::CopyAccepts.holds() => {
                        cx.tally.note(Event::AcceptCopied);
                        ours.adopt(accepted);
                    }
                    // A smaller quorum might be unanimous on it, though no majority vouched for it.
                    Obligation::Free | Obligation::Ignore if Rule::DiscardAllAboard.holds() => {
                        ours.discard_all_aboard_before(cx.members.epoch);
                    }
                    _ => {}
                }
                if Rule::CopyPromises.holds() {
                    reports.values().filter_map(Register::promised).for_each(|it| ours.promise(it));
                }
            });
        }
    }
}
