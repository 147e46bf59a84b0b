//! Decides the next view.
//!
//! **Each epoch has at most one successor.** Otherwise, of five members, {1, 2, 3} might go on
//! without 4 and 5 while {3, 4, 5} went on without 1 and 2, and soon no quorums would meet.
//!
//! Each epoch has a Paxos instance of its own (`Synod`), whose value is the whole next view. It is
//! plain single-decree Paxos, because its acceptors never change and never forget:
//!
//! - They are the incarnations that hold the epoch's seats. `Node::receive` passes on only messages
//!   of that epoch, and a replica that restarts empty is another incarnation, with no seat in it.
//! - Each starts the instance with no vote, so there is nothing to copy, and learners vote too. A
//!   quorum is a majority of all the seats, the vacant ones included.
//! - A durable replica syncs its vote before it answers, and restores it (`Rule::RestoreViewVote`).
//!
//! A proposer takes over the highest view that was accepted (`Rule::SynodHelps`), so the view that
//! is decided may not be the one that it asked for. Its request then waits for the next epoch,
//! where `View::amended` judges it anew. Only decided views are entered or sent as `Message::View`.
//!
//! `view` argues that such a chain of views loses nothing.

use std::collections::VecDeque;

use super::absences::Need;
use super::view::{Amendment, Backfill, Identity, View};
use crate::protocol::context::Context;
use crate::protocol::data::Command;
use crate::protocol::event::Event;
use crate::protocol::ids::{ReplicaId, ShardSet};
use crate::protocol::message::Message;
use crate::protocol::replicas::{Members, ReplicaSet};
use crate::protocol::synod::{Effect, Synod, SynodMessage};

/// Further requests are dropped, and must be made again.
const MAX_REQUESTS: usize = 16;
/// A request is dropped after this many chores, so that it cannot surprise the operator much later.
const REQUEST_CHORES: u32 = 50;
/// Our proposal is repeated after this many chores, and more for higher ids, so that duels end.
const RETRY_CHORES: u32 = 2;
/// While dead keys need reclaiming, a learner's vacated seat stays vacant for this many chores, so
/// that sweeps get a turn.
const VACANCY_CHORES: u32 = 20;

#[derive(Clone, Debug)]
pub struct Reconfigurer {
    me: Identity,
    pub synod: Synod<View>,
    /// Whether the synod's vote has changed since it was last stored.
    pub dirty: bool,
    /// Each with the chores that it has left.
    requested: VecDeque<(Amendment, u32)>,
    /// Chores since we last proposed in this epoch, or since we first heard another's proposal.
    since_proposal: Option<u32>,
    /// Chores since the view changed.
    age: u32,
    shards: ShardSet,
    /// The shards that this replica has copied for a backfill.
    copied: Option<(Backfill, ShardSet)>,
}

impl Reconfigurer {
    /// `shards` are those of the whole replica.
    pub fn new(me: Identity, shards: ShardSet) -> Self {
        let (synod, requested) = (Synod::default(), VecDeque::new());
        Self {
            me,
            synod,
            dirty: false,
            requested,
            since_proposal: None,
            age: 0,
            shards,
            copied: None,
        }
    }

    pub fn on_new_view(&mut self) {
        (self.synod, self.since_proposal, self.age) = Default::default();
    }

    pub fn request_change(&mut self, amendment: Amendment) {
        if self.requested.len() < MAX_REQUESTS
            && self.requested.iter().all(|(it, _)| *it != amendment)
        {
            self.requested.push_back((amendment, REQUEST_CHORES));
        }
    }

    pub fn on_copied(&mut self, backfill: Backfill, shards: ShardSet) {
        match &mut self.copied {
            Some((known, copied)) if *known == backfill => *copied = copied.with(shards),
            Some((known, _)) if known.since > backfill.since => {}
            _ => self.copied = Some((backfill, shards)),
        }
    }

    pub fn chore(&mut self) {
        self.requested.retain_mut(|(_, chores)| {
            *chores -= 1;
            *chores > 0
        });
        self.since_proposal = self.since_proposal.map(|chores| chores + 1);
        self.age = self.age.saturating_add(1);
    }

    /// Proposes the first request that applies, if it is time. Gives the next view if it is
    /// decided.
    ///
    /// The seats of the `unwanted` are vacated. That is not queued as a request, since it must
    /// lapse as soon as they return.
    pub fn poll<C: Command>(
        &mut self,
        view: &View,
        unwanted: ReplicaSet,
        cx: &mut Context<C>,
    ) -> Option<View> {
        let patience = RETRY_CHORES + u32::from(self.me.id.0) + cx.chores_for(4);
        if view.seat_of(self.me).is_none()
            || self.since_proposal.is_some_and(|chores| chores < patience)
        {
            return None;
        }
        self.requested.retain(|(change, _)| view.amended(change).is_ok());
        let copied = self.copied.filter(|&(_, copied)| copied == self.shards);
        let promotion = copied.map(|(backfill, _)| Amendment::Promote(self.me, backfill));
        let holders = view.seats.iter().map(|seat| seat.holder);
        let vacancies = holders.filter(|it| unwanted.contains(it.id)).map(Amendment::Vacate);
        let requested = self
            .requested
            .iter()
            .filter_map(|(change, _)| self.with_time_to_reclaim(change, view, cx.reclaiming.need));
        let mut requested = requested.chain(promotion).chain(vacancies);
        // A view that we have accepted may be chosen already. It is seen through now, or it would
        // take effect by surprise when somebody next proposes.
        let unfinished = || self.synod.accepted().cloned();
        let next = requested.find_map(|change| view.amended(&change).ok()).or_else(unfinished)?;
        self.since_proposal = Some(0);
        let effect = self.synod.propose(next, electorate(cx));
        self.carry_out(effect, cx)
    }

    /// Turns the `Reseat` of a learner into a `Vacate`, and then delays it, while dead keys need
    /// reclaiming. No sweep runs while a member copies, so one that restarts in the middle of each
    /// copy would otherwise hold up sweeps for ever.
    fn with_time_to_reclaim(
        &self,
        change: &Amendment,
        view: &View,
        need: Need,
    ) -> Option<Amendment> {
        let Amendment::Reseat { old, .. } = change else { return Some(change.clone()) };
        let (seat, vacate) = (view.seat_of(*old)?, Amendment::Vacate(*old));
        if need == Need::None || seat.votes() || view.amended(&vacate).is_err() {
            Some(change.clone())
        } else if seat.is_vacant() {
            (self.age >= VACANCY_CHORES).then(|| change.clone())
        } else {
            Some(vacate)
        }
    }

    pub fn hear<C: Command>(
        &mut self,
        from: ReplicaId,
        message: SynodMessage<View>,
        cx: &mut Context<C>,
    ) -> Option<View> {
        self.since_proposal.get_or_insert(0);
        let effect = self.synod.hear(from, message, electorate(cx));
        self.carry_out(effect, cx)
    }

    fn carry_out<C: Command>(&mut self, effect: Effect<View>, cx: &mut Context<C>) -> Option<View> {
        self.dirty = true;
        match effect {
            Effect::None => {}
            Effect::Send(to, message) => {
                cx.send(to, Message::Reconfigure(cx.members.epoch, Box::new(message)))
            }
            Effect::Decided(view) => {
                cx.tally.note(Event::ViewDecided);
                return Some(view);
            }
        }
        None
    }
}

/// The acceptors of the next view: everyone who holds a seat, whether or not it votes on keys.
fn electorate<C: Command>(cx: &Context<C>) -> Members {
    Members { voters: cx.members.held(), ..cx.members }
}
