//! One shard of one replica: routes commands, messages and ticks to its parts.

mod bundles;
mod upkeep;

use crate::protocol::bundle::fetches::Fetches;
use crate::protocol::bundle::home::Coordinators;
use crate::protocol::bundle::ids::BundleId;
use crate::protocol::bundle::turns::Turns;
use crate::protocol::context::{Context, Submitter};
use crate::protocol::data::Command;
use crate::protocol::event::Event;
use crate::protocol::ids::{ReplicaId, RoundId, RoundOwner, ShardId};
use crate::protocol::issuer::in_flight::InFlight;
use crate::protocol::issuer::key_context::Serials;
use crate::protocol::key::Key;
use crate::protocol::message::upkeep::Upkeep;
use crate::protocol::message::{Message, News, Question, Request, Response};
use crate::protocol::record::Record;
use crate::protocol::replicas::{Members, ReplicaSet};
use crate::protocol::rule::Rule;
use crate::protocol::state::store::Store;
use crate::protocol::state::warmer::Warmer;
use crate::protocol::upkeep::backlog::Backlog;
use crate::protocol::upkeep::comparer::Comparer;
use crate::protocol::upkeep::copier::{Copier, Purpose};
use crate::protocol::upkeep::patrol::Patrol;
use crate::protocol::upkeep::shard_context::ShardContext;
use crate::protocol::upkeep::source::Source;
use crate::protocol::upkeep::sweeper::Sweeper;

#[derive(Clone, Debug)]
pub struct Shard<C: Command> {
    id: ShardId,
    store: Store<C::Value>,
    in_flight: InFlight<C>,
    sweeper: Sweeper,
    patrol: Patrol,
    backlog: Backlog,
    comparer: Comparer,
    copiers: Vec<Copier<C::Value>>,
    source: Source,
    coordinators: Coordinators<C::Value>,
    fetches: Fetches,
    turns: Turns,
    /// Requests that wait for their keys' holds to end.
    parked: Vec<(ReplicaId, Request<C::Value>)>,
    /// Bundles that the peers have yet to be told to forget.
    forgotten: Vec<BundleId>,
    /// Keys whose jobs must be woken. Empty between calls.
    touched: Vec<Key>,
}

impl<C: Command> Shard<C> {
    /// `boot` is `None` if nothing is stored.
    pub fn new(id: ShardId, boot: Option<u32>) -> Self {
        Self {
            id,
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
            source: Source::new(id, boot.unwrap_or(0)),
            coordinators: Coordinators::new(),
            fetches: Fetches::default(),
            turns: Turns::new(id),
            parked: Vec::new(),
            forgotten: Vec::new(),
            touched: Vec::new(),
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

    /// Names the keys that the next `start` will look up.
    pub fn foresee_start<'a>(&'a self, warmer: &mut Warmer<'a, C::Value>) {
        self.in_flight.fresh_keys().for_each(|key| warmer.add(&self.store, key));
    }

    /// Names the keys that a message will make it look up.
    pub fn foresee<'a>(
        &'a self,
        message: &'a Message<C::Value>,
        warmer: &mut Warmer<'a, C::Value>,
    ) {
        match message {
            Message::Request(Request { key, .. }) | Message::Commit(_, key, _) => {
                warmer.add(&self.store, key);
            }
            Message::Reply { round: RoundId { owner: RoundOwner::Job(index), .. }, .. } => {
                self.in_flight
                    .job_key(*index)
                    .into_iter()
                    .for_each(|key| warmer.add(&self.store, key));
            }
            Message::Bundle(message) => self.foresee_topic(&message.topic, warmer),
            _ => {}
        }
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
                self.store.with(&key, |mut acceptor| {
                    let accepted = acceptor.register.accepted().map(|it| &it.proposal);
                    let won = accepted.filter(|it| it.decision() == decision).map(|it| it.result());
                    acceptor.learn(News::ThinCommit(decision), &mut cx.tally);
                    // Only All-aboard sends this, so every member has the accept.
                    won.inspect(|&result| acceptor.note_confirmed(result));
                });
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
            Message::Bundle(message) => self.on_bundle_message(from, message, cx),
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
            || self.has_bundles()
            || self.comparer.is_walking()
    }

    pub fn tick(&mut self, cx: &mut Context<C>) {
        if self.has_bundles() {
            self.tick_bundles(cx);
        }
        let Self { store, backlog, turns, .. } = self;
        let generation = self.sweeper.ledger().generation;
        self.copiers.iter_mut().for_each(|copier| copier.tick((store, generation), cx));
        self.comparer.tick(&mut ShardContext { store, backlog, turns, cx });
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
        self.share_forgotten(cx);
        self.clean_up_bundles(cx);
        let (generation, repairing) =
            (self.sweeper.ledger().generation, self.in_flight.is_repairing());
        let Self { store, backlog, turns, .. } = self;
        let shard_cx = &mut ShardContext { store, backlog, turns, cx };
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
        self.source.on_new_epoch();
        self.coordinators.on_new_epoch(cx);
        self.sweeper.on_new_epoch();
        self.work(cx, |in_flight, sweeper, shard_cx| in_flight.on_new_epoch(sweeper, shard_cx));
        for Copier { purpose, sources, .. } in std::mem::take(&mut self.copiers) {
            let sources =
                if purpose == Purpose::Backfill { sources } else { cx.members.majority() };
            self.start_copy(purpose, sources, cx);
        }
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
            Record::Hold(_, record) if Rule::RestoreHolds.holds() => {
                self.store.holds.restore(record)
            }
            Record::Hold(..)
            | Record::Register(.., None)
            | Record::Patch(.., None)
            | Record::Session(..)
            | Record::View(_)
            | Record::Vote(..) => {}
        }
    }

    fn on_request(&mut self, from: ReplicaId, request: Request<C::Value>, cx: &mut Context<C>) {
        let Request { round, generation, ref key, .. } = request;
        if (round.epoch != cx.members.epoch && Rule::Epoch.holds()) || !cx.members.we_vote() {
            return cx.tally.note(Event::WrongEpoch);
        } else if generation != self.sweeper.ledger().generation && Rule::Generation.holds() {
            self.sweeper.on_other_generation(from, cx);
            return cx.tally.note(Event::WrongGeneration);
        } else if self.sweeper.freezes(key) {
            self.sweeper.obstruct();
            return cx.tally.note(Event::MetFrozenKey);
        }
        let Some(Request { key, news, question, .. }) = self.park(from, request) else { return };
        // Whoever asks us to confirm a value has stored it, and two may be a majority.
        let pair = ReplicaSet::from_iter([from, cx.members.me]);
        let completes = match question {
            Question::Confirm { stamp, .. } if cx.members.is_majority(pair) => Some(stamp),
            _ => None,
        };
        let response = self.store.with(&key, |mut acceptor| {
            if let Some(news) = news {
                acceptor.learn(news, &mut cx.tally);
            }
            let response = acceptor.answer(from, question);
            if let (Some(stamp), Response::Ack) = (completes, &response) {
                acceptor.note_confirmed(stamp);
            }
            response
        });
        // A job that waits for this commit claims the next slot now, before the winner's next
        // accept is read. That is what makes busy replicas take turns.
        self.work(cx, |in_flight, sweeper, shard_cx| in_flight.wake(&key, sweeper, shard_cx));
        cx.tally.note(Event::of(&response));
        cx.send(ReplicaSet::only(from), Message::Reply { round, response });
    }

    /// Lends out the parts together. Then resumes whatever waited for a sweep that was decided
    /// meanwhile, or for a key that has become free.
    fn work(
        &mut self,
        cx: &mut Context<C>,
        work: impl FnOnce(&mut InFlight<C>, &mut Sweeper, &mut ShardContext<C>),
    ) {
        let Self { store, backlog, turns, .. } = self;
        let shard_cx = &mut ShardContext { store, backlog, turns, cx };
        let (sweeps, generation) = (self.sweeper.sweeps(), self.sweeper.ledger().generation);
        work(&mut self.in_flight, &mut self.sweeper, shard_cx);
        if self.sweeper.sweeps() != sweeps {
            self.in_flight.on_verdict(&self.sweeper, shard_cx);
            self.source.serve(shard_cx.store, &mut self.sweeper, shard_cx.cx);
            let ours = (&*shard_cx.store, self.sweeper.ledger().generation);
            for copier in self.copiers.iter_mut().filter(|_| ours.1 != generation) {
                copier.on_new_generation(ours, shard_cx.cx);
            }
        }
        if !self.fetches.is_empty() {
            self.fetches.poll(&mut self.sweeper, shard_cx);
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

    pub fn coordinators(&self) -> &Coordinators<C::Value> {
        &self.coordinators
    }

    pub fn stop_settling(&mut self) {
        self.coordinators.stop_settling();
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
        (&self.source, &self.coordinators, &self.parked).hash(state);
    }
}
