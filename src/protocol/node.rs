//! All the protocol that one thread runs: its shards, the view that they work in, and their gate.

use super::bundle::home::Draft;
use super::bundle::ids::{BundleId, Claim, Claimant, Home};
use super::bundle::local::{Local, Locals, Order, Queueing};
use super::context::{Context, Notice, Outbox, Submitter, Ticket, Timing};
use super::data::Command;
use super::event::Event;
use super::gate::Gate;
use super::ids::{ReplicaId, ShardId, ShardSet};
use super::key::Key;
use super::membership::absences::Absences;
use super::membership::reconfigurer::Reconfigurer;
use super::membership::view::{Amendment, Backfill, Identity, View};
use super::message::Message;
use super::record::Record;
use super::replicas::{Members, ReplicaSet};
use super::rule::Rule;
use super::shard::Shard;
use super::state::warmer::Warmer;
use super::upkeep::copier::Purpose;

/// How many shards are copied at once, which bounds the pages in flight.
const CONCURRENT_COPIES: usize = 2;
/// Room is kept for this many of the shards' words to each other.
const KEPT_LOCALS: usize = 1024;

#[derive(Clone, Copy)]
pub struct Setup {
    pub me: Identity,
    pub timing: Timing,
    /// The shards of this node.
    pub shards: ShardSet,
    /// Those of all the replica's nodes together.
    pub all_shards: ShardSet,
    /// Every replica must use the same.
    pub shard_of: fn(&Key) -> ShardId,
    /// For a durable replica, a number that is higher at each start.
    pub boot: Option<u32>,
}

/// One thread's part of a replica. A *turn* is: set the clocks in `cx`, feed it commands, messages
/// and time, call `seal`, and then drain `output`.
pub struct Node<C: Command> {
    pub cx: Context<C>,
    setup: Setup,
    view: Option<View>,
    view_is_dirty: bool,
    /// Only the node that has the first shard decides changes of view.
    reconfigurer: Option<Reconfigurer>,
    absences: Absences,
    /// By id. Those of other nodes stay empty.
    shards: Vec<Shard<C>>,
    /// The shards that have commands to start, that need ticks, and that have changes to store.
    unstarted: ShardSet,
    busy: ShardSet,
    dirty: ShardSet,
    progress: Option<BackfillProgress>,
    gate: Gate<C>,
    /// Empty. It takes turns with `cx.local`, so that neither is allocated anew.
    spare: Locals<C::Value>,
    /// What its shards have said to those of the replica's other nodes. The caller must pass it on,
    /// all of it and in order.
    pub for_other_nodes: Locals<C::Value>,
}

struct BackfillProgress {
    backfill: Backfill,
    unbegun: ShardSet,
    copying: ShardSet,
}

impl<C: Command> Node<C> {
    pub fn new(setup: Setup) -> Self {
        let has_first_shard = setup.shards.contains(ShardId::FIRST);
        let ids = setup.all_shards.iter();
        Self {
            cx: Context::new(Members::none(setup.me.id), setup.timing),
            setup,
            view: None,
            view_is_dirty: false,
            reconfigurer: has_first_shard.then(|| Reconfigurer::new(setup.me, setup.all_shards)),
            absences: Absences::default(),
            shards: ids.map(|id| Shard::new(id, setup.boot)).collect(),
            unstarted: ShardSet::default(),
            busy: ShardSet::default(),
            dirty: ShardSet::default(),
            progress: None,
            gate: Gate::new(),
            spare: Vec::new(),
            for_other_nodes: Vec::new(),
        }
    }

    /// Takes back what was stored, before anything else is done. The view must come first.
    pub fn restore(&mut self, record: Record<C::Value>) {
        match record {
            Record::View(view) => {
                self.cx.members = view.members(self.setup.me);
                self.view = Some(view);
            }
            Record::Vote(epoch, vote) => {
                if let Some(reconfigurer) = &mut self.reconfigurer
                    && epoch == self.cx.members.epoch
                    && Rule::RestoreViewVote.holds()
                {
                    reconfigurer.synod.vote = vote;
                }
            }
            _ => self.with_shard(record.shard(), |shard, _| shard.restore(record)),
        }
    }

    pub fn view(&self) -> Option<&View> {
        self.view.as_ref()
    }

    pub fn shards(&self) -> impl Iterator<Item = &Shard<C>> {
        self.setup.shards.iter().map(|id| self.shard(id))
    }

    pub fn shard(&self, id: ShardId) -> &Shard<C> {
        &self.shards[usize::from(id.0)]
    }

    /// What it holds for a key of one of its shards. That may be out of date.
    pub fn own_copy(&self, key: &Key) -> C::Value {
        self.shard((self.setup.shard_of)(key)).store().value(key).cloned().unwrap_or_default()
    }

    /// A shard's keys that changed since the last call, if that one asked to go on `listening`.
    pub fn take_changes(&mut self, id: ShardId, listening: bool) -> Vec<Key> {
        self.shards[usize::from(id.0)].take_changes(listening)
    }

    /// How many of its shards it has yet to copy.
    pub fn shards_to_copy(&self) -> usize {
        self.progress.as_ref().map_or(0, |it| it.unbegun.with(it.copying).iter().count())
    }

    /// The members that are known to be up to date in each of its shards.
    pub fn current(&self) -> ReplicaSet {
        let members = self.cx.members;
        self.shards().fold(members.voters, |all, shard| all.within(shard.current(members)))
    }

    /// Moves to a view, if its epoch is later. The caller must know that it was decided, and in our
    /// cluster. Epochs may be skipped.
    ///
    /// **A quorum is counted within one epoch, and a member that has left an epoch does nothing
    /// more for it.** So whatever a member will ever have stored for an old epoch, it has stored by
    /// now, and a copy that is taken from it later is complete. `membership::view` builds on that.
    /// It has three parts:
    ///
    /// - From here on, `Shard::on_request` ignores requests of other epochs (`Rule::Epoch`).
    ///   Otherwise 3 is replaced but runs on, its successor copies from 1 and 2, the old 3
    ///   completes a write at {1, 3}, and a read at 2 and the successor misses it. Test:
    ///   `a_removed_replica_gets_no_quorum`.
    /// - `Shard::on_new_epoch` drops the answers that rounds have gathered (`Rule::CountAgain`).
    ///   Otherwise, of five, 2 acks a write of 1's and is replaced by a copy of {3, 4, 5}. Then 3
    ///   acks, 1 counts {1, 2, 3}, and a read at {2, 4, 5} misses the write.
    /// - The view is stored, and the gate holds all that we say in the new epoch until it is
    ///   synced. So a restart cannot take us back to an epoch that we were seen to have left.
    ///
    /// The argument is about one shard at a time, so a replica's nodes need not enter together.
    ///
    /// A view that seats us a second time is never entered: see `membership::view`.
    pub fn enter(&mut self, view: View) {
        let is_second_seat = |ours| view.seats_again(self.setup.me, ours);
        if view.epoch <= self.cx.members.epoch || self.view.as_ref().is_some_and(is_second_seat) {
            return;
        }
        let holder = |view: &View, id| view.seat(id).map(|seat| seat.holder);
        let left = |id: &ReplicaId| {
            self.view.as_ref().and_then(|old| holder(old, *id)) != holder(&view, *id)
        };
        let departed: ReplicaSet = self.cx.members.all.iter().filter(left).collect();
        departed.iter().for_each(|seat| self.absences.forget(seat));
        self.cx.members = view.members(self.setup.me);
        self.view = Some(view);
        self.view_is_dirty = true;
        // The view goes ahead of our first request of the new epoch on every link, so that the peer
        // does not ignore that request.
        self.gossip();
        for id in self.setup.shards.iter() {
            self.with_shard(id, |shard, cx| shard.on_new_epoch(departed, cx));
        }
        self.reconfigurer.iter_mut().for_each(Reconfigurer::on_new_view);
        self.poll_reconfigurer();
    }

    /// Queues a command. It is answered exactly once, by the first tick at or after its deadline.
    pub fn submit(&mut self, id: ShardId, key: Key, command: C, submitter: Submitter) {
        self.shards[usize::from(id.0)].submit(key, command, submitter, &mut self.cx);
        self.unstarted.insert(id);
    }

    /// Starts what was submitted. Commands on one key that arrive before this call run as one.
    pub fn start(&mut self) {
        Warmer::run(|it| self.unstarted.iter().for_each(|id| self.shard(id).foresee_start(it)));
        for id in std::mem::take(&mut self.unstarted).iter() {
            self.with_shard(id, Shard::start);
        }
    }

    /// Whether new work on several keys should go in bundles.
    pub fn takes_bundles(&self) -> bool {
        self.cx.all_bundle && self.cx.members.allow_bundles()
    }

    /// A place in line for work that starts now.
    pub fn claim(&mut self) -> Claim {
        self.cx.claim(Claimant::Bundles(Home { replica: self.setup.me.id, shard: self.home() }))
    }

    /// Gives up any place in line that it has for this key.
    pub fn drop_claim(&mut self, claim: Claim, key: Key) {
        self.cx
            .local
            .push(((self.setup.shard_of)(&key), Local::Order(Order::Unwant(claim.by, key))));
    }

    /// Asks for this replica's copies of some distinct keys, on whichever nodes they are. The answer
    /// comes in `cx.fates`.
    pub fn fetch(&mut self, keys: Vec<Key>, claim: Claim, queueing: Queueing, ticket: Ticket) {
        let keys = keys.into_iter().map(|key| ((self.setup.shard_of)(&key), key)).collect();
        self.with_shard(self.home(), |home, cx| home.fetch(keys, (claim, queueing), ticket, cx));
    }

    /// Makes these changes all at once, unless a key has changed since it was fetched. The answer
    /// comes in `cx.fates`, by the first tick at or after the deadline.
    pub fn propose(
        &mut self,
        draft: Draft<C::Value>,
        claim: Claim,
        submitter: Submitter,
    ) -> BundleId {
        self.with_shard(self.home(), |home, cx| home.propose(draft, claim, submitter, cx))
    }

    /// Fails a bundle with no effect, if that is still possible, and says whether it was.
    pub fn withdraw(&mut self, id: BundleId) -> bool {
        self.with_shard(self.home(), |home, cx| home.withdraw(id, cx))
    }

    /// Lets the shards hear each other, until they have no more to say.
    pub fn exchange(&mut self) {
        while !self.cx.local.is_empty() {
            let mut locals = std::mem::replace(&mut self.cx.local, std::mem::take(&mut self.spare));
            Warmer::run(|warmer| {
                locals.iter().for_each(|(id, local)| self.shard(*id).foresee_local(local, warmer));
            });
            for (id, local) in locals.drain(..) {
                match self.setup.shards.contains(id) {
                    true => self.with_shard(id, |shard, cx| shard.on_local(local, cx)),
                    false => self.for_other_nodes.push((id, local)),
                }
            }
            locals.shrink_to(KEPT_LOCALS);
            self.spare = locals;
        }
    }

    /// Faster than one at a time for up to a few dozen, since their cache misses overlap. Leaves
    /// `messages` empty.
    pub fn receive_all(&mut self, from: ReplicaId, messages: &mut Vec<Message<C::Value>>) {
        Warmer::run(|warmer| {
            for message in messages.iter() {
                message.shard().inspect(|&id| self.shard(id).foresee(message, warmer));
            }
        });
        messages.drain(..).for_each(|message| self.receive(from, message));
    }

    pub fn receive(&mut self, from: ReplicaId, message: Message<C::Value>) {
        match message {
            Message::View(view) => {
                self.absences.hear(from);
                if self.view.as_ref().is_some_and(|ours| view.supersedes(ours)) {
                    self.enter(*view);
                }
            }
            Message::Reconfigure(epoch, message) => {
                if epoch == self.cx.members.epoch
                    && self.cx.members.all.contains(from)
                    && let Some(reconfigurer) = &mut self.reconfigurer
                    && let Some(next) = reconfigurer.hear(from, *message, &mut self.cx)
                {
                    self.enter(next);
                }
            }
            _ => {
                let id = message.shard().expect("only a view is for every shard");
                self.with_shard(id, |shard, cx| shard.receive(from, message, cx));
            }
        }
    }

    /// Asks the reconfigurer for a change. The view shows whether it came about.
    pub fn request_change(&mut self, amendment: Amendment) {
        if let Some(reconfigurer) = &mut self.reconfigurer {
            reconfigurer.request_change(amendment);
        }
        self.poll_reconfigurer();
    }

    /// Passes any node's `Notice::Copied` to the node that decides changes of view.
    pub fn on_copied(&mut self, backfill: Backfill, shards: ShardSet) {
        if let Some(reconfigurer) = &mut self.reconfigurer {
            reconfigurer.on_copied(backfill, shards);
        }
        self.poll_reconfigurer();
    }

    /// Brings a shard up to date with a majority, and then gives `Notice::Gathered`. The caller
    /// must wait for that before it gathers the same shard again.
    pub fn gather(&mut self, id: ShardId) {
        let sources = if Rule::GatherFirst.holds() { self.cx.members.majority() } else { 0 };
        self.with_shard(id, |shard, cx| shard.start_copy(Purpose::Scan, sources, cx));
    }

    /// Whether it has something to do at once.
    pub fn has_work(&self) -> bool {
        !(self.unstarted.is_empty()
            && self.cx.out.is_empty()
            && self.cx.local.is_empty()
            && self.cx.fates.is_empty()
            && self.gate.open.answers.is_empty())
    }

    /// Whether it needs ticks.
    pub fn is_busy(&self) -> bool {
        !self.busy.is_empty() || self.gate.is_syncing()
    }

    /// A *tick* drives the timeouts of work in flight. It is due about every millisecond, while the
    /// node is busy.
    pub fn tick(&mut self) {
        for id in std::mem::take(&mut self.busy).iter() {
            self.with_shard(id, Shard::tick);
        }
        self.gate.expire(self.cx.now);
    }

    /// A *chore* drives the background work: gossip, sweeps, patrols, comparisons and changes of
    /// view. It is due about every 100 milliseconds, busy or not.
    pub fn chore(&mut self) {
        self.gossip();
        self.absences.chore(self.cx.members, self.cx.suspects);
        self.cx.away = self.absences.away(self.cx.members);
        for id in self.setup.shards.iter() {
            self.with_shard(id, Shard::chore);
        }
        self.reconfigurer.iter_mut().for_each(Reconfigurer::chore);
        self.poll_reconfigurer();
    }

    /// Ends a turn. Any records must be stored, and then `on_synced` called.
    pub fn seal(&mut self) -> Option<Vec<Record<C::Value>>> {
        self.exchange();
        while !self.cx.out.local.is_empty() && !self.is_dirty() && !self.gate.is_syncing() {
            self.cx.release_own_answers();
            self.exchange();
        }
        self.advance_backfill();
        self.gate.open.answers.append(&mut self.cx.synced_answers);
        let dirty = self.is_dirty();
        if dirty && !Rule::SyncFirst.holds() {
            self.cx.release_own_answers();
            self.gate.open.append(&mut self.cx.out);
        }
        self.gate.admit(&mut self.cx.out, dirty).then(|| self.take_records())
    }

    pub fn on_synced(&mut self) {
        self.gate.on_synced();
        self.cx.local.append(&mut self.gate.open.local);
    }

    /// Whether all that it holds is also on disk, if it has one.
    #[cfg(test)]
    pub fn is_synced(&self) -> bool {
        !self.is_dirty() && !self.gate.is_syncing()
    }

    /// Our vote on the next view.
    #[cfg(test)]
    pub fn vote(&self) -> Option<&super::synod::Vote<View>> {
        self.reconfigurer.as_ref().map(|reconfigurer| &reconfigurer.synod.vote)
    }

    pub fn output(&mut self) -> &mut Outbox<C> {
        &mut self.gate.open
    }

    /// The shard in which it coordinates its bundles.
    fn home(&self) -> ShardId {
        self.setup.shards.iter().next().expect("every node has a shard")
    }

    fn is_dirty(&self) -> bool {
        let voted = self.reconfigurer.as_ref().is_some_and(|reconfigurer| reconfigurer.dirty);
        self.setup.boot.is_some() && (self.view_is_dirty || voted || !self.dirty.is_empty())
    }

    fn take_records(&mut self) -> Vec<Record<C::Value>> {
        let mut records = Vec::new();
        if std::mem::take(&mut self.view_is_dirty) {
            records.extend(self.view.clone().map(Record::View));
        }
        if let Some(reconfigurer) =
            self.reconfigurer.as_mut().filter(|reconfigurer| reconfigurer.dirty)
        {
            reconfigurer.dirty = false;
            records.push(Record::Vote(self.cx.members.epoch, reconfigurer.synod.vote.clone()));
        }
        for id in std::mem::take(&mut self.dirty).iter() {
            self.shards[usize::from(id.0)].take_records(&mut records);
        }
        records
    }

    fn with_shard<R>(
        &mut self,
        id: ShardId,
        visit: impl FnOnce(&mut Shard<C>, &mut Context<C>) -> R,
    ) -> R {
        let shard = &mut self.shards[usize::from(id.0)];
        let result = visit(shard, &mut self.cx);
        if shard.is_busy() {
            self.busy.insert(id);
        }
        if shard.is_dirty() {
            self.dirty.insert(id);
        }
        result
    }

    fn gossip(&mut self) {
        if let Some(view) = &self.view {
            // From the view and not from `cx.members`, which is empty once we have no seat: a
            // member that has just decided its own removal must still tell the rest.
            let others =
                view.seats.iter().map(|seat| seat.holder.id).filter(|&id| id != self.setup.me.id);
            self.cx.send(others.collect(), Message::View(Box::new(view.clone())));
        }
    }

    fn poll_reconfigurer(&mut self) {
        let unwanted = self.absences.unwanted(self.cx.members, self.cx.reclaiming);
        if let (Some(reconfigurer), Some(view)) = (&mut self.reconfigurer, &self.view)
            && let Some(next) = reconfigurer.poll(view, unwanted, &mut self.cx)
        {
            self.enter(next);
        }
    }

    /// Copies the shards, a few at a time, for as long as our seat needs a backfill.
    fn advance_backfill(&mut self) {
        let needed =
            self.view.as_ref().and_then(|view| view.seat_of(self.setup.me)?.duty.backfill());
        if needed != self.progress.as_ref().map(|progress| progress.backfill) {
            let (unbegun, copying) = (self.setup.shards, ShardSet::default());
            self.progress = needed.map(|backfill| BackfillProgress { backfill, unbegun, copying });
            self.shards.iter_mut().for_each(Shard::stop_backfilling);
        }
        if self.shards_to_copy() == 0 {
            return;
        }
        let BackfillProgress { backfill, unbegun, copying } =
            self.progress.take().expect("shards are left to copy");
        let mut copying: ShardSet =
            copying.iter().filter(|&id| self.shard(id).is_backfilling()).collect();
        let mut unbegun = unbegun.iter();
        while copying.iter().count() < CONCURRENT_COPIES
            && let Some(id) = unbegun.next()
        {
            self.with_shard(id, |shard, cx| {
                shard.start_copy(Purpose::Backfill, backfill.sources.into(), cx)
            });
            copying.insert(id);
        }
        self.progress = Some(BackfillProgress { backfill, unbegun: unbegun.collect(), copying });
        if self.shards_to_copy() == 0 {
            self.cx.tally.note(Event::BackfillDone);
            self.cx.out.notices.push(Notice::Copied(backfill, self.setup.shards));
        }
    }
}
