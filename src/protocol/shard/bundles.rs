//! A shard's part in bundles: routes their messages, and resumes whatever waited for a hold.

use super::Shard;
use crate::protocol::bundle::coordinator::PARTS_PER_TICK;
use crate::protocol::bundle::holder::Holder;
use crate::protocol::bundle::home::Draft;
use crate::protocol::bundle::ids::{BundleId, Claim};
use crate::protocol::bundle::local::{Local, Order, Queueing, Report};
use crate::protocol::bundle::relay::Relay;
use crate::protocol::context::{Context, Submitter, Ticket};
use crate::protocol::data::Command;
use crate::protocol::event::Event;
use crate::protocol::ids::{ReplicaId, ShardId};
use crate::protocol::key::Key;
use crate::protocol::message::bundle::{Ask, BundleMessage, Header, Topic};
use crate::protocol::message::{Question, Request};
use crate::protocol::rule::Rule;
use crate::protocol::state::warmer::Warmer;
use crate::protocol::upkeep::shard_context::ShardContext;

/// More requests than this are dropped while their keys are held, and resent.
const MAX_PARKED: usize = 4096;
/// A verdict that nobody has told us to forget for this many chores is taken up by us.
const LINGERING_CHORES: u32 = 20;
const CLEAN_UPS_PER_CHORE: usize = 64;

impl<C: Command> Shard<C> {
    pub fn fetch(
        &mut self,
        keys: Vec<(ShardId, Key)>,
        claim: (Claim, Queueing),
        ticket: Ticket,
        cx: &mut Context<C>,
    ) {
        self.coordinators.fetch(self.id, keys, claim, ticket, cx);
    }

    pub fn propose(
        &mut self,
        draft: Draft<C::Value>,
        claim: Claim,
        submitter: Submitter,
        cx: &mut Context<C>,
    ) -> BundleId {
        self.coordinators.propose(draft, claim, submitter, &mut self.in_flight.serials, cx)
    }

    pub fn withdraw(&mut self, id: BundleId, cx: &mut Context<C>) -> bool {
        self.coordinators.withdraw(id, cx)
    }

    /// Takes what a shard of this replica has said to it.
    pub fn on_local(&mut self, local: Local<C::Value>, cx: &mut Context<C>) {
        match local {
            Local::Report(it) => self.coordinators.on_report(it, &mut self.in_flight.serials, cx),
            Local::Order(order) => self.obey(order, cx),
        }
    }

    /// Names the keys that `on_local` will look up.
    pub fn foresee_local<'a>(&'a self, local: &Local<C::Value>, warmer: &mut Warmer<'a, C::Value>) {
        match local {
            Local::Order(Order::Fetch(fetch)) => {
                fetch.keys.iter().for_each(|key| warmer.add(&self.store, key));
            }
            Local::Order(Order::Settle { header, .. }) => self.foresee_settling(header.id, warmer),
            _ => {}
        }
    }

    pub(super) fn foresee_topic<'a>(
        &'a self,
        topic: &Topic<C::Value>,
        warmer: &mut Warmer<'a, C::Value>,
    ) {
        match topic {
            Topic::Ask(.., Ask::Check(parts) | Ask::Hold(parts)) => {
                parts.iter().for_each(|part| warmer.add(&self.store, &part.key));
            }
            Topic::Ask(header, _, Ask::Settle(_)) => self.foresee_settling(header.id, warmer),
            _ => {}
        }
    }

    fn foresee_settling<'a>(&'a self, id: BundleId, warmer: &mut Warmer<'a, C::Value>) {
        let parts = self.store.holds.parts(id).into_iter().flat_map(|parts| parts.iter());
        parts.for_each(|part| warmer.add(&self.store, &part.key));
    }

    fn obey(&mut self, order: Order<C::Value>, cx: &mut Context<C>) {
        match order {
            Order::Fetch(fetch) => {
                let Self { store, backlog, turns, .. } = self;
                let shard_cx = &mut ShardContext { store, backlog, turns, cx };
                self.fetches.start(self.id, fetch, &mut self.sweeper, shard_cx);
            }
            Order::Want(claim, keys) => self.turns.join(claim, keys, cx),
            Order::Unwant(by, key) => {
                self.touched.extend(self.turns.leave(by, [&key], cx));
                self.resume(cx);
            }
            Order::Check(header, piece, to) => {
                self.relay(cx, |it| it.begin(header, piece, Ask::Check, to));
            }
            Order::Hold(header, piece, to) => {
                self.relay(cx, |it| it.begin(header, piece, Ask::Hold, to));
            }
            Order::SendAgain(header, to) => {
                self.relay(cx, |it| it.send_again(header, Vec::new(), to));
            }
            Order::Vote(header, epoch, ask, to) => {
                self.relay(cx, |it| it.vote(header, epoch, ask, to));
            }
            Order::Settle { header, verdict, to, lacking } => {
                self.relay(cx, |it| it.settle(header, verdict, to, lacking));
            }
            Order::Forget(id, epoch) if epoch <= cx.members.epoch => {
                self.store.holds.forget(id);
                self.forgotten.push(id);
            }
            Order::Forget(..) => {}
        }
    }

    pub(super) fn on_bundle_message(
        &mut self,
        from: ReplicaId,
        BundleMessage { epoch, generation, topic, .. }: BundleMessage<C::Value>,
        cx: &mut Context<C>,
    ) {
        let sender = (from, epoch, generation);
        match topic {
            Topic::Ask(header, news, ask) => {
                self.relay(cx, |it| it.on_ask(sender, header, news, ask))
            }
            Topic::Answer(id, answer) => self.relay(cx, |it| it.on_answer(sender, id, answer)),
            Topic::Forget(ids) => self.relay(cx, |it| it.forget(epoch, &ids)),
            Topic::Want(claim, keys) if epoch == cx.members.epoch => {
                self.turns.on_want(claim, &keys, cx);
            }
            Topic::Want(..) => {}
            Topic::Unwant(by, keys) => {
                self.touched.extend(keys.into_iter().filter(|key| self.turns.remove(key, by)));
                self.resume(cx);
            }
        }
    }

    /// Keeps a request until the verdict if its key is held, and otherwise gives it back. A blind
    /// write may learn our carstamp, since what a bundle makes of it has the same version.
    pub(super) fn park(
        &mut self,
        from: ReplicaId,
        request: Request<C::Value>,
    ) -> Option<Request<C::Value>> {
        let waits = match request.question {
            Question::Stamp => false,
            Question::Read { .. } => Rule::ReadsWait.holds(),
            Question::Confirm { .. } => Rule::WritesWait.holds(),
            Question::Propose { .. } | Question::Accept(_) => Rule::PaxosWaits.holds(),
        };
        if !waits || !self.store.holds.obstructs(&request.key) {
            return Some(request);
        } else if self.parked.len() < MAX_PARKED {
            self.parked.push((from, request));
        }
        None
    }

    pub(super) fn has_bundles(&self) -> bool {
        !(self.store.holds.is_empty()
            && self.turns.is_empty()
            && self.fetches.is_empty()
            && self.coordinators.is_empty())
    }

    pub(super) fn tick_bundles(&mut self, cx: &mut Context<C>) {
        self.coordinators.tick(&mut self.in_flight.serials, cx);
        self.fetches.tick();
        self.watch_holds(cx);
        let overdue = self.turns.tick(&mut self.store, cx);
        self.work(cx, |in_flight, sweeper, shard_cx| {
            overdue.lapsed.iter().for_each(|key| in_flight.wake(key, sweeper, shard_cx));
            for key in overdue.undecided.into_iter().filter(|key| !sweeper.freezes(key)) {
                in_flight.settle(key, sweeper, shard_cx);
            }
        });
    }

    /// Tells the peers what they may forget.
    pub fn share_forgotten(&mut self, cx: &mut Context<C>) {
        if !self.forgotten.is_empty() {
            let (forget, to) =
                (Topic::Forget(std::mem::take(&mut self.forgotten)), cx.members.others());
            self.relay(cx, |it| it.send(to, forget));
        }
    }

    /// Takes up the bundles that we were never told to forget.
    pub(super) fn clean_up_bundles(&mut self, cx: &mut Context<C>) {
        self.store.holds.shrink();
        self.touched.shrink_to(0);
        if cx.suspects.with(cx.away).within(cx.members.voters).is_empty() {
            let chores = (LINGERING_CHORES + cx.chores_for(8)) * (1 + cx.members.place() as u32);
            let lingering = self.store.holds.lingering(chores).take(CLEAN_UPS_PER_CHORE);
            lingering.for_each(|header| report_stalled(header, cx));
        }
    }

    /// A live issuer decides within two rounds and its wait for stragglers. Members take up its
    /// bundle in turn, and are in no hurry while nothing waits for it. They do not wait for one that
    /// is far away, since a recovery commits its bundle too.
    fn watch_holds(&mut self, cx: &mut Context<C>) {
        let (timing, place) = (cx.timing, cx.members.place() as u32);
        for (header, parts, wait) in self.store.holds.waits_mut() {
            let issuer = header.id.home.replica;
            let patience = match wait.obstructs {
                true if cx.suspects.contains(issuer) => 0,
                true => timing.stragglers,
                false => timing.verdict,
            };
            let work = (2 * parts * header.shards.len() / PARTS_PER_TICK) as u32;
            let back_off =
                timing.doubled(timing.back_off, wait.alarms) + place * timing.back_off / 3;
            wait.ticks += 1;
            if wait.ticks >= patience + work + back_off + 3 * cx.quorum_trip {
                (wait.ticks, wait.alarms) = (0, wait.alarms.saturating_add(1));
                if issuer != cx.members.me {
                    cx.tally.note(Event::BundleTakenOver);
                    cx.suspect(issuer);
                }
                report_stalled(header, cx);
            }
        }
    }

    fn relay(&mut self, cx: &mut Context<C>, work: impl FnOnce(&mut Relay<C>)) {
        let Self { store, backlog, turns, sweeper, touched, .. } = self;
        let shard_cx = &mut ShardContext { store, backlog, turns, cx };
        work(&mut Relay(Holder { shard: self.id, sweeper, shard_cx, touched }));
        self.resume(cx);
    }

    /// Goes on with what waited for the touched keys, before the next bundle can hold them.
    fn resume(&mut self, cx: &mut Context<C>) {
        if self.touched.is_empty() {
            return;
        }
        let mut touched = std::mem::take(&mut self.touched);
        self.work(cx, |in_flight, sweeper, shard_cx| {
            touched.drain(..).for_each(|key| in_flight.wake(&key, sweeper, shard_cx));
        });
        self.touched = touched;
        for (from, request) in std::mem::take(&mut self.parked) {
            self.on_request(from, request, cx);
        }
        self.source.serve(&self.store, &mut self.sweeper, cx);
        self.finish_copies(cx);
    }
}

fn report_stalled<C: Command>(header: Header, cx: &mut Context<C>) {
    cx.local.push((header.id.home.shard, Local::Report(Report::Stalled(header))));
}
