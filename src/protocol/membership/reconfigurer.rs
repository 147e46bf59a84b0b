//! Decides the next view.
//!
//! Each epoch has a Paxos instance of its own, among that epoch's members. Nobody has a past in a new
//! instance, so learners vote in it too, and there is nothing to copy.

use std::collections::VecDeque;

use super::absences::Need;
use super::view::{Amendment, Debt, Identity, View};
use crate::protocol::context::Context;
use crate::protocol::data::Command;
use crate::protocol::event::Event;
use crate::protocol::ids::{ReplicaId, ShardSet};
use crate::protocol::message::Message;
use crate::protocol::replicas::{Members, ReplicaSet};
use crate::protocol::synod::{Effect, Synod, Talk};

const MAX_WISHES: usize = 16;
/// A wish is dropped after this many chores, so that it cannot surprise the operator much later.
const WISH_CHORES: u32 = 50;
/// A bid is repeated after this many chores, and more for higher ids, so that duels end.
const RETRY_CHORES: u32 = 2;
/// While dead keys need to go, a vacant seat stays so for this many chores, so that sweeps get a turn.
const VACANCY_CHORES: u32 = 20;

#[derive(Clone, Debug)]
pub struct Council {
    me: Identity,
    pub synod: Synod<View>,
    /// Whether the synod's vote has changed since it was last stored.
    pub dirty: bool,
    /// Each with the chores that it has left.
    wishes: VecDeque<(Amendment, u32)>,
    /// Chores since our last bid in this epoch, or since we first heard another's.
    since_bid: Option<u32>,
    /// Chores since the view changed.
    age: u32,
    shards: ShardSet,
    /// The shards that this replica has copied toward a debt.
    paid: Option<(Debt, ShardSet)>,
}

impl Council {
    /// `shards` are those of the whole replica.
    pub fn new(me: Identity, shards: ShardSet) -> Self {
        let (synod, wishes) = (Synod::default(), VecDeque::new());
        Self { me, synod, dirty: false, wishes, since_bid: None, age: 0, shards, paid: None }
    }

    pub fn on_new_view(&mut self) {
        (self.synod, self.since_bid, self.age) = Default::default();
    }

    pub fn wish(&mut self, amendment: Amendment) {
        if self.wishes.len() < MAX_WISHES && self.wishes.iter().all(|(it, _)| *it != amendment) {
            self.wishes.push_back((amendment, WISH_CHORES));
        }
    }

    pub fn on_copied(&mut self, debt: Debt, shards: ShardSet) {
        match &mut self.paid {
            Some((known, paid)) if *known == debt => *paid = paid.with(shards),
            Some((known, _)) if known.since > debt.since => {}
            _ => self.paid = Some((debt, shards)),
        }
    }

    pub fn chore(&mut self) {
        self.wishes.retain_mut(|(_, chores)| {
            *chores -= 1;
            *chores > 0
        });
        self.since_bid = self.since_bid.map(|chores| chores + 1);
        self.age = self.age.saturating_add(1);
    }

    /// Bids for the first wish that applies, if it is time. Gives the next view once it is decided.
    ///
    /// The seats of the `unwanted` are vacated. That is no wish, since it must lapse when they return.
    pub fn poll<C: Command>(
        &mut self,
        view: &View,
        unwanted: ReplicaSet,
        cx: &mut Context<C>,
    ) -> Option<View> {
        let patience = RETRY_CHORES + u32::from(self.me.id.0) + cx.chores_for(4);
        if view.seat_of(self.me).is_none() || self.since_bid.is_some_and(|chores| chores < patience)
        {
            return None;
        }
        self.wishes.retain(|(wish, _)| view.amended(wish).is_ok());
        let paid = self.paid.filter(|&(_, paid)| paid == self.shards);
        let promotion = paid.map(|(debt, _)| Amendment::Promote(self.me, debt));
        let holders = view.seats.iter().map(|seat| seat.holder);
        let vacancies = holders.filter(|it| unwanted.contains(it.id)).map(Amendment::Vacate);
        let wishes = self
            .wishes
            .iter()
            .filter_map(|(wish, _)| self.with_time_to_reclaim(wish, view, cx.reclaiming.need));
        let mut wishes = wishes.chain(promotion).chain(vacancies);
        // A change that was left half-decided is seen through now, not on the back of some later one.
        let unfinished = || self.synod.accepted().cloned();
        let next = wishes.find_map(|wish| view.amended(&wish).ok()).or_else(unfinished)?;
        self.since_bid = Some(0);
        let effect = self.synod.propose(next, electorate(cx));
        self.carry_out(effect, cx)
    }

    /// No sweep runs while a member copies. So if one restarts again and again without finishing, its
    /// seat is left vacant for a moment between two of its lives.
    fn with_time_to_reclaim(&self, wish: &Amendment, view: &View, need: Need) -> Option<Amendment> {
        let Amendment::Reseat { old, .. } = wish else { return Some(wish.clone()) };
        let (seat, vacate) = (view.seat_of(*old)?, Amendment::Vacate(*old));
        if need == Need::None || seat.votes() || view.amended(&vacate).is_err() {
            Some(wish.clone())
        } else if seat.is_vacant() {
            (self.age >= VACANCY_CHORES).then(|| wish.clone())
        } else {
            Some(vacate)
        }
    }

    pub fn hear<C: Command>(
        &mut self,
        from: ReplicaId,
        talk: Talk<View>,
        cx: &mut Context<C>,
    ) -> Option<View> {
        self.since_bid.get_or_insert(0);
        let effect = self.synod.hear(from, talk, electorate(cx));
        self.carry_out(effect, cx)
    }

    fn carry_out<C: Command>(&mut self, effect: Effect<View>, cx: &mut Context<C>) -> Option<View> {
        self.dirty = true;
        match effect {
            Effect::None => {}
            Effect::Send(to, talk) => {
                cx.send(to, Message::Council(cx.members.epoch, Box::new(talk)))
            }
            Effect::Decided(view) => {
                cx.tally.note(Event::ViewDecided);
                return Some(view);
            }
        }
        None
    }
}

fn electorate<C: Command>(cx: &Context<C>) -> Members {
    Members { voters: cx.members.held(), ..cx.members }
}
