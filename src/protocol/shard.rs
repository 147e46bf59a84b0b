//! One shard of one replica: routes commands, messages and ticks to its parts.

use super::context::{Context, Notice, Submitter};
use super::data::Command;
use super::event::Event;
use super::ids::{MAX_REPLICAS, ReplicaId, RoundId, RoundOwner, ShardId};
use super::issuer::in_flight::InFlight;
use super::issuer::key_context::Serials;
use super::key::Key;
use super::message::upkeep::{Page, PageRequest, Upkeep};
use super::message::{Message, News, Request};
use super::record::Record;
use super::replicas::{Members, ReplicaSet};
use super::rule::Rule;
use super::state::store::Store;
use super::upkeep::backlog::Backlog;
use super::upkeep::comparer::Comparer;
use super::upkeep::copier::{Copier, Purpose};
use super::upkeep::patrol::Patrol;
use super::upkeep::shard_context::ShardContext;
use super::upkeep::sweeper::Sweeper;

/// Each peer has at most two copies of a shard under way. More requests are dropped, and resent.
const MAX_DEFERRED: usize = 2 * MAX_REPLICAS;

#[derive(Clone, Debug)]
pub struct Shard<C: Command> {
    id: ShardId,
    boot: u32,
    store: Store<C::Value>,
    in_flight: InFlight<C>,
    sweeper: Sweeper,
    patrol: Patrol,
    backlog: Backlog,
    comparer: Comparer,
    copiers: Vec<Copier<C::Value>>,
    /// Requests for pages, of this epoch, that wait for a sweep's verdict.
    deferred: Vec<(ReplicaId, PageRequest)>,
}

impl<C: Command> Shard<C> {
    /// `boot` is `None` if nothing is stored.
    pub fn new(id: ShardId, boot: Option<u32>) -> Self {
        Self {
            id,
            boot: boot.unwrap_or(0),
            store: Store::new(boot.is_some()),
            in_flight: InFlight::new(Serials::new(
                id,
                boot.filter(|_| Rule::BootSerials.holds()).unwrap_or(0),
            )),
            sweeper: Sweeper::new(id),
            patrol: Patrol::default(),
            backlog: Backlog::default(),
            comparer: Comparer::new(id),
            copiers: Vec::new(),
            deferred: Vec::new(),
        }
    }

    pub fn store(&self) -> &Store<C::Value> {
        &self.store
    }

    pub fn take_changes(&mut self, listening: bool) -> Vec<Key> {
        self.store.take_changes(listening)
    }

    /// How many repairs it has yet to make.
    pub fn backlog(&self) -> usize {
        self.backlog.len()
    }

    /// The members that are known to hold all that was acknowledged, except in the last few
    /// seconds.
    pub fn current(&self, members: Members) -> ReplicaSet {
        self.comparer.current(members)
    }

    pub fn submit(&mut self, key: Key, command: C, submitter: Submitter, cx: &mut Context<C>) {
        self.in_flight.submit(key, command, submitter, cx);
    }

    /// The keys that the next `start` will look up.
    pub fn fresh_keys(&self) -> impl Iterator<Item = (&Store<C::Value>, &Key)> {
        self.in_flight.fresh_keys().map(|key| (&self.store, key))
    }

    /// The key that a message will make it look up, if any.
    pub fn key_for<'a>(
        &'a self,
        message: &'a Message<C::Value>,
    ) -> Option<(&'a Store<C::Value>, &'a Key)> {
        let key = match message {
            Message::Request(Request { key, .. }) | Message::Commit(_, key, _) => key,
            Message::Reply { round: RoundId { owner: RoundOwner::Job(index), .. }, .. } => {
                self.in_flight.job_key(*index)?
            }
            _ => return None,
        };
        Some((&self.store, key))
    }

    pub fn start(&mut self, cx: &mut Context<C>) {
        self.work(cx, |in_flight, sweeper, shard_cx| in_flight.start(sweeper, shard_cx));
    }

    pub fn receive(&mut self, from: ReplicaId, message: Message<C::Value>, cx: &mut Context<C>) {
        match message {
            Message::Request(request) => self.on_request(from, request, cx),
            Message::Reply { round, response } => self.work(cx, |in_flight, sweeper, shard_cx| {
                in_flight.on_reply(from, round, response, sweeper, shard_cx);
            }),
            Message::Commit(_, key, decision)
                if cx.members.we_vote() && !self.sweeper.freezes(&key) =>
            {
                self.store.with(&key, |mut it| it.learn(News::ThinCommit(decision), &mut cx.tally));
                self.work(cx, |in_flight, sweeper, shard_cx| {
                    in_flight.wake(&key, sweeper, shard_cx)
                });
            }
            Message::Upkeep(_, epoch, upkeep)
                if epoch == cx.members.epoch
                    || (!matches!(*upkeep, Upkeep::Sweep(..)) && !Rule::CopyInEpoch.holds()) =>
            {
                self.on_upkeep(from, *upkeep, cx);
            }
            Message::Upkeep(..)
            | Message::Reconfigure(..)
            | Message::View(_)
            | Message::Commit(..) => {}
        }
    }

    /// Whether it needs ticks.
    pub fn is_busy(&self) -> bool {
        !self.in_flight.is_empty()
            || self.sweeper.is_pending()
            || !self.copiers.is_empty()
            || self.comparer.is_walking()
    }

    pub fn tick(&mut self, cx: &mut Context<C>) {
        self.copiers.iter_mut().for_each(|copier| copier.tick(cx));
        self.comparer.tick(&mut ShardContext {
            store: &mut self.store,
            backlog: &mut self.backlog,
            cx,
        });
        self.work(cx, |in_flight, sweeper, shard_cx| {
            in_flight.tick(sweeper, shard_cx);
            in_flight.repair(sweeper, shard_cx);
            if sweeper.is_pending() {
                if in_flight.job_keys().any(|key| sweeper.freezes(key)) {
                    sweeper.obstruct();
                }
                sweeper.tick(shard_cx);
            }
        });
    }

    pub fn chore(&mut self, cx: &mut Context<C>) {
        self.store.count_expired(cx.wall);
        let (generation, repairing) =
            (self.sweeper.ledger().generation, self.in_flight.is_repairing());
        let shard_cx = &mut ShardContext { store: &mut self.store, backlog: &mut self.backlog, cx };
        self.comparer.chore(generation, repairing, || self.in_flight.serials.next(), shard_cx);
        let undecided =
            if cx.members.we_vote() { self.patrol.chore(&self.store, cx) } else { Vec::new() };
        self.work(cx, |in_flight, sweeper, shard_cx| {
            if sweeper.is_our_turn(shard_cx.store, shard_cx.cx) {
                sweeper.coordinate(in_flight.in_use(), shard_cx);
            }
            for key in undecided.into_iter().filter(|key| !sweeper.freezes(key)) {
                in_flight.settle(key, sweeper, shard_cx);
            }
            in_flight.repair(sweeper, shard_cx);
        });
    }

    /// Starts every round and copy again, so that each is counted within one epoch (see
    /// `Node::enter`). `departed` are the seats that were removed or have changed hands.
    pub fn on_new_epoch(&mut self, departed: ReplicaSet, cx: &mut Context<C>) {
        departed.iter().for_each(|peer| self.backlog.forget(peer));
        self.comparer.forget(departed);
        self.deferred.clear();
        self.sweeper.on_new_epoch();
        self.work(cx, |in_flight, sweeper, shard_cx| in_flight.on_new_epoch(sweeper, shard_cx));
        for Copier { purpose, sources, .. } in std::mem::take(&mut self.copiers) {
            let sources =
                if purpose == Purpose::Backfill { sources } else { cx.members.majority() };
            self.start_copy(purpose, sources, cx);
        }
    }

    pub fn start_copy(&mut self, purpose: Purpose, sources: usize, cx: &mut Context<C>) {
        self.copiers.push(Copier::start(
            self.id,
            self.in_flight.serials.next(),
            purpose,
            sources,
            cx,
        ));
        self.finish_copies(cx);
    }

    pub fn is_backfilling(&self) -> bool {
        self.copiers.iter().any(|copier| copier.purpose == Purpose::Backfill)
    }

    pub fn stop_backfilling(&mut self) {
        self.copiers.retain(|copier| copier.purpose != Purpose::Backfill);
    }

    pub fn is_dirty(&self) -> bool {
        self.store.is_dirty() || self.sweeper.is_dirty()
    }

    pub fn take_records(&mut self, records: &mut Vec<Record<C::Value>>) {
        self.store.take_records(self.id, records);
        records.extend(self.sweeper.take_record().map(|record| Record::Sweep(self.id, record)));
    }

    pub fn restore(&mut self, record: Record<C::Value>) {
        match record {
            Record::Register(_, key, Some(register)) => self.store.restore(key, register),
            Record::Session(_, id) if Rule::RestoreRegistry.holds() => {
                self.store.register_committed(id)
            }
            Record::Sweep(_, record) => self.sweeper.restore(record),
            Record::Patch(_, key, _, Some(patch)) => self.store.restore_patch(&key, patch),
            Record::Register(.., None)
            | Record::Patch(.., None)
            | Record::Session(..)
            | Record::View(_)
            | Record::Vote(..) => {}
        }
    }

    fn on_request(&mut self, from: ReplicaId, request: Request<C::Value>, cx: &mut Context<C>) {
        let Request { round, generation, key, news, question } = request;
        if (round.epoch != cx.members.epoch && Rule::Epoch.holds()) || !cx.members.we_vote() {
            return cx.tally.note(Event::WrongEpoch);
        } else if generation != self.sweeper.ledger().generation && Rule::Generation.holds() {
            self.sweeper.on_other_generation(from, cx);
            return cx.tally.note(Event::WrongGeneration);
        } else if self.sweeper.freezes(&key) {
            self.sweeper.obstruct();
            return cx.tally.note(Event::MetFrozenKey);
        }
        let response = self.store.with(&key, |mut acceptor| {
            if let Some(news) = news {
                acceptor.learn(news, &mut cx.tally);
            }
            acceptor.answer(from, question)
        });
        // A job that waits for this commit claims the next slot now, before the winner's next
        // accept is read. That is what makes busy replicas take turns.
        self.work(cx, |in_flight, sweeper, shard_cx| in_flight.wake(&key, sweeper, shard_cx));
        cx.tally.note(Event::of(&response));
        cx.send(ReplicaSet::only(from), Message::Reply { round, response });
    }

    fn on_upkeep(&mut self, from: ReplicaId, upkeep: Upkeep<C::Value>, cx: &mut Context<C>) {
        match upkeep {
            Upkeep::Page(page) => self.on_page(from, page, cx),
            _ if !cx.members.we_vote() => {}
            Upkeep::Sweep(ledger, sweep) => self.work(cx, |in_flight, sweeper, shard_cx| {
                sweeper.hear(from, ledger, sweep, in_flight.in_use(), shard_cx);
            }),
            Upkeep::DigestRequest(request) | Upkeep::Digests(request, _)
                if request.generation != self.sweeper.ledger().generation =>
            {
                self.sweeper.on_other_generation(from, cx);
            }
            Upkeep::Current(current) => self.comparer.on_vouched(from, current),
            Upkeep::DigestRequest(request) => {
                let digests = self.store.digests().of(request.scope);
                cx.send_upkeep(from, self.id, Upkeep::Digests(request, digests));
            }
            Upkeep::Digests(request, theirs) => {
                self.comparer.on_digests(from, request, &theirs, &self.store);
            }
            Upkeep::PageRequest(request) => self.on_page_request(from, request, cx),
        }
    }

    /// Gives a page, unless we await a verdict: the copier would take keys that may be about to go,
    /// without being frozen itself (see `upkeep::sweeper`). The request is then answered straight
    /// after the verdict, or sweeps that follow each other closely would starve it.
    fn on_page_request(&mut self, from: ReplicaId, request: PageRequest, cx: &mut Context<C>) {
        if self.sweeper.is_pending() && Rule::CopyAfterVerdict.holds() {
            self.sweeper.obstruct();
            if self.deferred.len() < MAX_DEFERRED && !self.deferred.contains(&(from, request)) {
                self.deferred.push((from, request));
            }
        } else {
            let page = Page::of(&self.store, self.boot, self.sweeper.ledger().clone(), request);
            cx.send_upkeep(from, self.id, Upkeep::Page(page));
        }
    }

    fn on_page(&mut self, from: ReplicaId, page: Page<C::Value>, cx: &mut Context<C>) {
        self.work(cx, |_, sweeper, shard_cx| sweeper.learn(page.ledger.clone(), shard_cx));
        let current = page.ledger.generation == self.sweeper.ledger().generation;
        let awaited = self.copiers.iter_mut().find(|copier| copier.awaits(from, page.request));
        if let Some(copier) = awaited.filter(|_| current || !Rule::PageGeneration.holds()) {
            copier.on_page(from, page, &mut self.store, cx);
            self.finish_copies(cx);
            self.work(cx, |in_flight, sweeper, shard_cx| in_flight.wake_all(sweeper, shard_cx));
        }
    }

    fn finish_copies(&mut self, cx: &mut Context<C>) {
        for copier in self.copiers.extract_if(.., |copier| copier.is_complete()) {
            match copier.purpose {
                Purpose::Backfill => copier.finish(&mut self.store, cx),
                Purpose::Scan => cx.out.notices.push(Notice::Gathered(self.id)),
            }
        }
    }

    /// Lends out the parts together. If a sweep was decided meanwhile, resumes whatever waited for
    /// it.
    fn work(
        &mut self,
        cx: &mut Context<C>,
        work: impl FnOnce(&mut InFlight<C>, &mut Sweeper, &mut ShardContext<C>),
    ) {
        let shard_cx = &mut ShardContext { store: &mut self.store, backlog: &mut self.backlog, cx };
        let sweeps = self.sweeper.sweeps();
        work(&mut self.in_flight, &mut self.sweeper, shard_cx);
        if self.sweeper.sweeps() != sweeps {
            self.in_flight.on_verdict(&self.sweeper, shard_cx);
            for (from, request) in std::mem::take(&mut self.deferred) {
                self.on_page_request(from, request, cx);
            }
        }
    }
}

#[cfg(test)]
impl<C: Command> Shard<C> {
    pub fn id(&self) -> ShardId {
        self.id
    }

    pub fn in_flight(&self) -> &InFlight<C> {
        &self.in_flight
    }

    /// Starts a sweep, whether or not it is our turn.
    pub fn sweep_now(&mut self, cx: &mut Context<C>) {
        self.work(cx, |in_flight, sweeper, shard_cx| {
            sweeper.coordinate(in_flight.in_use(), shard_cx)
        });
    }

    pub fn sweeper(&self) -> &Sweeper {
        &self.sweeper
    }
}

#[cfg(test)]
impl<C: Command + std::hash::Hash> std::hash::Hash for Shard<C> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        (&self.store, &self.in_flight, &self.sweeper, &self.patrol, &self.backlog, &self.copiers)
            .hash(state);
        self.deferred.hash(state);
    }
}
