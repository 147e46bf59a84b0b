//! A shard's go-between: does a coordinator's orders here and at the peers, and reports the answers.
//!
//! It keeps nothing of its own for a bundle. What it needs to ask again is in the shard's hold.

use super::holder::{Holder, updates};
use super::ids::{BundleId, Claimant, Verdict};
use super::local::{Answered, Local, Report};
use super::part::{Parts, Piece};
use crate::protocol::data::Command;
use crate::protocol::event::Event;
use crate::protocol::ids::{Epoch, Generation, ReplicaId};
use crate::protocol::message::Message;
use crate::protocol::message::bundle::{Answer, Ask, BundleMessage, Header, Topic, Updates};
use crate::protocol::replicas::ReplicaSet;
use crate::protocol::rule::Rule;

pub struct Relay<'a, 'b, C: Command>(pub Holder<'a, 'b, C>);

impl<C: Command> Relay<'_, '_, C> {
    /// Sends a piece to be held or checked, unless we refuse it ourselves.
    pub fn begin(
        &mut self,
        header: Header,
        piece: Piece<C::Value>,
        ask: fn(Parts<C::Value>) -> Ask<C::Value>,
        to: ReplicaSet,
    ) {
        let (ask, id) = (ask(piece.parts.clone()), header.id);
        let is_current = self.takes_part_in(id.epoch) && self.is_of_our(piece.generation);
        match is_current.then(|| self.0.answer(header, &ask)) {
            Some(answer @ (Answer::Held | Answer::Clear)) => {
                let has_had_its_turn = matches!(answer, Answer::Clear);
                self.report_own(id, answer);
                self.send(to, Topic::Ask(header, Vec::new(), ask));
                if has_had_its_turn {
                    self.end_turn(id, &piece.parts);
                }
            }
            _ if matches!(ask, Ask::Check(_)) => self.report(id, Report::CheckFailed(id)),
            _ => self.report(id, Report::Withheld(id)),
        }
    }

    /// No held key is erased, so the parts are good in whichever generation we have come to.
    pub fn send_again(&mut self, header: Header, news: Updates<C::Value>, to: ReplicaSet) {
        let parts = self.0.shard_cx.store.holds.parts(header.id).cloned();
        if let Some(parts) = parts.filter(|_| self.takes_part_in(header.id.epoch)) {
            self.send(to, Topic::Ask(header, news, Ask::Hold(parts)));
        }
    }

    pub fn vote(&mut self, header: Header, epoch: Epoch, ask: Ask<C::Value>, to: ReplicaSet) {
        if self.takes_part_in(epoch) {
            let answer = self.0.answer(header, &ask);
            self.report_own(header.id, answer);
            self.send(to, Topic::Ask(header, Vec::new(), ask));
        }
    }

    pub fn settle(
        &mut self,
        header: Header,
        verdict: Verdict,
        to: ReplicaSet,
        lacking: ReplicaSet,
    ) {
        let parts = self.0.settle(header, verdict).filter(|_| verdict == Verdict::Commit);
        let written = parts.iter().flat_map(|it| it.iter()).filter(|it| it.change.is_some());
        // The coordinator may be on a worker that has yet to hear of a removal.
        let members = lacking.within(self.0.shard_cx.cx.members.others());
        written.clone().for_each(|part| self.0.shard_cx.backlog.note(&part.key, members));
        self.report_own(header.id, Answer::Settled);
        self.send(to.without(lacking), Topic::Ask(header, Vec::new(), Ask::Settle(verdict)));
        // It may be their turn next, and they would waste it on the old values.
        if to.overlaps(lacking) {
            let news = updates(self.0.shard_cx.store, written.map(|it| (it.key.clone(), it.base)));
            self.send(to.within(lacking), Topic::Ask(header, news, Ask::Settle(verdict)));
        }
        parts.inspect(|parts| self.end_turn(header.id, parts));
    }

    /// Answers a peer's question. A verdict is a fact, so it is applied whatever its epoch.
    pub fn on_ask(
        &mut self,
        (from, epoch, generation): (ReplicaId, Epoch, Generation),
        header: Header,
        news: Updates<C::Value>,
        ask: Ask<C::Value>,
    ) {
        let (id, is_of_our_generation) = (header.id, self.is_of_our(generation));
        if let Ask::Settle(verdict) = ask {
            self.0.settle(header, verdict);
            if id.home.replica == self.0.shard_cx.cx.members.me && Rule::TellIssuer.holds() {
                self.report(id, Report::Decided(id, verdict));
            }
        }
        if !self.takes_part_in(epoch) {
            return self.0.shard_cx.cx.tally.note(Event::WrongEpoch);
        } else if is_of_our_generation {
            self.0.learn(news);
        }
        if matches!(ask, Ask::Probe(_)) && from != id.home.replica {
            // A peer has waited for the issuer already.
            self.0.shard_cx.cx.suspect(id.home.replica);
        }
        let answer = match ask {
            Ask::Settle(_) => Answer::Settled,
            Ask::Check(_) | Ask::Hold(_) if !is_of_our_generation => {
                self.0.sweeper.on_other_generation(from, self.0.shard_cx.cx);
                Answer::OtherGeneration
            }
            _ => self.0.answer(header, &ask),
        };
        self.send(ReplicaSet::only(from), Topic::Answer(id, answer));
    }

    /// Asks again if the peer lacks the bases of a piece that it was sent, and otherwise passes its
    /// answer on. Only the coordinator sends a piece to anybody new, since it must know who has one.
    pub fn on_answer(
        &mut self,
        (from, epoch, generation): (ReplicaId, Epoch, Generation),
        id: BundleId,
        answer: Answer<C::Value>,
    ) {
        let (store, peer) = (&*self.0.shard_cx.store, ReplicaSet::only(from));
        let answer = match (answer, store.holds.header_if_held(id)) {
            (Answer::Behind(keys), Some(header)) => {
                let news = updates(store, keys);
                return self.send_again(header, news, peer);
            }
            (Answer::Refused(newer, mut keys), _) => {
                keys.extend(newer.iter().map(|(key, _)| key.clone()));
                if self.is_of_our(generation) {
                    self.0.learn(newer);
                }
                Answer::Refused(Vec::new(), keys)
            }
            (answer, _) => answer,
        };
        self.report(id, Report::Answer(Answered { id, from, shard: self.0.shard, epoch, answer }));
    }

    /// Only a member that has entered the epoch may forget: in an earlier one, somebody who has
    /// since left may still hold a piece.
    pub fn forget(&mut self, epoch: Epoch, ids: &[BundleId]) {
        if epoch <= self.0.shard_cx.cx.members.epoch || !Rule::BundleEpoch.holds() {
            ids.iter().for_each(|&id| self.0.shard_cx.store.holds.forget(id));
        }
    }

    pub fn send(&mut self, to: ReplicaSet, topic: Topic<C::Value>) {
        let (shard, generation) = (self.0.shard, self.0.sweeper.ledger().generation);
        let cx = &mut *self.0.shard_cx.cx;
        let epoch = cx.members.epoch;
        cx.send(to, Message::Bundle(BundleMessage { shard, epoch, generation, topic }));
    }

    fn end_turn(&mut self, id: BundleId, parts: &Parts<C::Value>) {
        let (shard_cx, keys) = (&mut *self.0.shard_cx, parts.iter().map(|part| &part.key));
        if id.home.replica == shard_cx.cx.members.me {
            self.0.touched.extend(shard_cx.turns.leave(
                Claimant::Bundles(id.home),
                keys,
                shard_cx.cx,
            ));
        }
    }

    fn takes_part_in(&self, epoch: Epoch) -> bool {
        let members = self.0.shard_cx.cx.members;
        members.we_vote() && (epoch == members.epoch || !Rule::BundleEpoch.holds())
    }

    fn is_of_our(&self, generation: Generation) -> bool {
        generation == self.0.sweeper.ledger().generation || !Rule::BundleGeneration.holds()
    }

    fn report(&mut self, id: BundleId, report: Report<C::Value>) {
        self.0.shard_cx.cx.local.push((id.home.shard, Local::Report(report)));
    }

    /// Like a peer's, our own answer counts only once it is synced. So it waits at the gate.
    fn report_own(&mut self, id: BundleId, answer: Answer<C::Value>) {
        let (shard, cx) = (self.0.shard, &mut *self.0.shard_cx.cx);
        let answered = Answered { id, from: cx.members.me, shard, epoch: cx.members.epoch, answer };
        cx.out.local.push((id.home.shard, Local::Report(Report::Answer(answered))));
    }
}
