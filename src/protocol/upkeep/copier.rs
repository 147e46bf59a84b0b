//! Copies a shard from enough voters to meet every earlier quorum, a page at a time.
//!
//! **A finished backfill holds all that any quorum had stored in an earlier epoch.** That lets a
//! member vote in place of one whose data is gone, and `membership::view` relies on it.
//!
//! - Fewer voters lack such a fact than the copy has sources, so one of the sources holds it
//!   (`Rule::CopyQuorum`). With one source less, a write is stored at {2, 3}, 2's successor copies
//!   only from 1, and a read at {1, 2} misses it.
//! - That source holds it by the time that it gives a page, because it answers only in the copier's
//!   epoch, and so has cast its last vote of any earlier one (`Rule::CopyInEpoch`). Otherwise 1
//!   gives its pages, and then completes a write with the old 2 in the old epoch.
//! - The pages are no snapshot, and need not be. They meet each key that exists all through the
//!   copy (see `state::table`), and a register only moves forward. A restart reorders the source's
//!   keys, so it then gives its pages again from the first (`Rule::CursorBoot`).
//!
//! What is stored during the copy has a quorum of the present view, and needs no help from the
//! copier. No key is erased during a backfill (see `sweeper`).
//!
//! A copy for a listing needs only values, so it first tries a `survey`, which skips those that we
//! have.
//!
//! `Copier::on_page` merges committed values as they arrive. The rest of what an acceptor knows can
//! be judged only once all the sources have reported, which `Copier::finish` does.

use std::collections::BTreeMap;

use super::survey::{self, Progress};
use crate::protocol::bundle::ids::BundleId;
use crate::protocol::context::Context;
use crate::protocol::data::{Command, Value};
use crate::protocol::event::Event;
use crate::protocol::ids::{ComputationId, Generation, MAX_REPLICAS, ReplicaId, ShardId};
use crate::protocol::key::Key;
use crate::protocol::message::upkeep::{Cursor, Page, PageRequest, Survey, SurveyId, Upkeep};
use crate::protocol::replicas::ReplicaSet;
use crate::protocol::rule::Rule;
use crate::protocol::state::promises::{Obligation, Promises};
use crate::protocol::state::register::Register;
use crate::protocol::state::store::Store;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Purpose {
    /// To be fit to vote, which takes promises, accepts and the registry as well as values.
    Backfill,
    /// To hold every value that was acknowledged before the copy began, for a listing or a backup.
    Scan,
}

#[derive(Clone, Debug, Hash)]
pub struct Copier<V: Value> {
    shard: ShardId,
    pub id: u64,
    pub purpose: Purpose,
    /// How many voters must give all their pages.
    pub sources: usize,
    cursors: [Option<Cursor>; MAX_REPLICAS],
    /// The sources that are surveyed, and not asked for pages.
    surveyed: ReplicaSet,
    /// As one of our own sources, we too must see these through.
    own_holds: Vec<BundleId>,
    asked: ReplicaSet,
    finished: ReplicaSet,
    /// Ticks since a page last came.
    ticks: u32,
    resends: u32,
    /// By source. They are held back until `finish`, which takes only those of finished sources.
    registries: [Vec<ComputationId>; MAX_REPLICAS],
    /// The registers that had a promise or an accept, by key and source.
    open: BTreeMap<Key, BTreeMap<ReplicaId, Register<V>>>,
}

impl<V: Value> Copier<V> {
    pub fn start<C: Command<Value = V>>(
        shard: ShardId,
        id: u64,
        purpose: Purpose,
        sources: usize,
        (store, generation): (&mut Store<V>, Generation),
        cx: &mut Context<C>,
    ) -> Self {
        let surveys = purpose == Purpose::Scan && cx.all_bundle;
        let mut copier = Self {
            shard,
            id,
            purpose,
            sources,
            cursors: Default::default(),
            surveyed: if surveys { cx.members.all } else { ReplicaSet::default() },
            own_holds: store.holds.obstructions(),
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
        candidates.into_iter().for_each(|source| copier.ask(source, (store, generation), cx));
        copier
    }

    pub fn is_complete(&self, store: &Store<V>) -> bool {
        self.finished.len() + usize::from(!Rule::CopyQuorum.holds()) >= self.sources
            && (!store.holds.holds_any(&self.own_holds) || !Rule::CopyAfterHolds.holds())
    }

    fn request(&self, source: ReplicaId) -> PageRequest {
        PageRequest { copy: self.id, cursor: self.cursors[source.index()] }
    }

    fn ask<C: Command<Value = V>>(
        &mut self,
        source: ReplicaId,
        (store, generation): (&Store<V>, Generation),
        cx: &mut Context<C>,
    ) {
        self.asked.insert(source);
        let question = match self.surveyed.contains(source) {
            true => Upkeep::Survey(SurveyId { copy: self.id, generation }, survey::begin(store)),
            false => Upkeep::PageRequest(self.request(source)),
        };
        cx.send_upkeep(source, self.shard, question);
    }

    /// Starts the surveys again, since digests of different generations cannot be compared.
    pub fn on_new_generation<C: Command<Value = V>>(
        &mut self,
        ours: (&Store<V>, Generation),
        cx: &mut Context<C>,
    ) {
        let sources = self.asked.within(self.surveyed).without(self.finished);
        sources.iter().for_each(|source| self.ask(source, ours, cx));
    }

    /// Takes a source's answer, which must be of our own generation.
    pub fn on_survey<C: Command<Value = V>>(
        &mut self,
        from: ReplicaId,
        (id, answer): (SurveyId, Survey<V>),
        store: &mut Store<V>,
        cx: &mut Context<C>,
    ) {
        let progress = match answer {
            _ if !self.asked.within(self.surveyed).without(self.finished).contains(from) => return,
            Survey::Buckets(theirs) => survey::on_buckets(&theirs, store),
            Survey::Difference(Some(updates)) => {
                for (key, update) in updates {
                    cx.tally.note(Event::DifferenceSent);
                    store.with(&key, |mut ours| ours.merge(update));
                }
                Progress::Finished
            }
            Survey::Difference(None) => Progress::TooDifferent,
            Survey::Digest(_) | Survey::Terms(..) => return,
        };
        (self.ticks, self.resends) = (0, 0);
        match progress {
            Progress::Ask(question) => {
                cx.send_upkeep(from, self.shard, Upkeep::Survey(id, question))
            }
            Progress::Finished => self.finished.insert(from),
            Progress::TooDifferent => {
                self.surveyed.set(from, false);
                self.ask(from, (store, id.generation), cx);
            }
        }
    }

    /// When pages stop coming, every voter is asked, in case a source has died.
    pub fn tick<C: Command<Value = V>>(
        &mut self,
        ours: (&Store<V>, Generation),
        cx: &mut Context<C>,
    ) {
        self.ticks += 1;
        if !cx.all_bundle {
            self.surveyed = ReplicaSet::default();
        }
        if self.ticks >= cx.timing.doubled(cx.timing.resend, self.resends) {
            (self.ticks, self.resends) = (0, self.resends.saturating_add(1));
            cx.members
                .peers()
                .without(self.finished)
                .iter()
                .for_each(|source| self.ask(source, ours, cx));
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
            Some(_) => self.ask(from, (store, page.ledger.generation), cx),
            None => self.finished.insert(from),
        }
    }

    /// Takes over the sources' votes, so that no quorum that we are part of forgets an earlier one.
    ///
    /// The finished sources meet every earlier quorum, so their registers are treated as a proposer
    /// treats a quorum of promises. Only reports for our own open slot count: an earlier slot is
    /// decided, and none is for a later one, since we have merged what each source had committed.
    /// Afterwards we hold:
    ///
    /// 1. **The registry** (`Rule::CopyRegistry`). Without it, an RMW is helped in slot 1, its
    ///    issuer skips to slot 3, and finds no replica in its quorum that lists the RMW, which
    ///    commits twice. But whoever lists an RMW must also hold its slot, since the issuer takes
    ///    the commit from that replica's answer. A source sends its registry before its registers,
    ///    so that holds only if we got them all (`Rule::RegistryWithSlots`). Test:
    ///    `a_joiner_registers_no_rmw_whose_slot_it_did_not_get`.
    /// 2. **The accept that a proposer would have to help** (`Rule::CopyAccepts`). If a proposal
    ///    was chosen, that accept carries it. Without it, {1, 2} accept, 2 is replaced, and {2, 3}
    ///    give the slot to another RMW. Test:
    ///    `a_joiner_takes_over_an_accept_that_was_never_committed`. An All-aboard accept that may
    ///    have been answered is at every source, so it is always taken over, as `issuer::proposer`
    ///    requires. One that a source lacks is not, since it may be stale, and we would add to its
    ///    holders.
    /// 3. **No other All-aboard accept of an earlier epoch** (`Rule::DiscardAllAboard`). A member
    ///    that refreshes may hold one of its own. A source lacks it and has left its epoch, so it
    ///    was not answered and never will be. If kept, it might be stale and yet unanimous in a
    ///    smaller quorum (see `state::promises`). Test:
    ///    `a_stale_all_aboard_accept_is_not_helped_by_a_quorum_that_has_shrunk_to_its_holders`.
    /// 4. **The highest promise** (`Rule::CopyPromises`). Without it, {2, 3} promise a high ballot,
    ///    and 3 alone accepts `x`. Then 2 is replaced, and {1, 2} choose `y` under a lower ballot.
    ///    The next proposer that hears from 3 must help `x`, and the slot has two winners. It also
    ///    keeps us from reusing a ballot under which our predecessor sent a classic accept.
    pub fn finish<C: Command<Value = V>>(mut self, store: &mut Store<V>, cx: &mut Context<C>) {
        let sources = if Rule::RegistryWithSlots.holds() { self.finished } else { self.asked };
        let registered = sources.iter().flat_map(|source| &self.registries[source.index()]);
        registered.for_each(|&id| store.register_committed(id));
        // Our own accepts are judged too, even on keys for which no source reported anything.
        for key in store.open_keys() {
            self.open.entry(key.clone()).or_default();
        }
        for (key, mut reports) in self.open {
            store.with(&key, |ours| {
                let ours = ours.register;
                reports.insert(cx.members.me, ours.clone());
                reports.retain(|_, report| report.open_slot() == ours.open_slot());
                // A finished source with no report has accepted nothing in this slot. Of an
                // unfinished one we cannot tell, so it is left out.
                let accepted = |source| reports.get(&source).and_then(Register::accepted).cloned();
                let mut accepts = self.finished.iter().map(accepted);
                let mut promises = Promises::new(accepts.next().flatten());
                accepts.for_each(|accepted| promises.add(accepted));
                match promises.obligation() {
                    Obligation::Help(accepted) if Rule::CopyAccepts.holds() => {
                        cx.tally.note(Event::AcceptCopied);
                        ours.adopt(accepted);
                    }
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
