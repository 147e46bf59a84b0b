//! A shard's part in upkeep: routes the messages of sweeps, comparisons and copies.

use super::Shard;
use crate::protocol::context::{Context, Notice};
use crate::protocol::data::Command;
use crate::protocol::ids::ReplicaId;
use crate::protocol::message::upkeep::{Page, Survey, SurveyId, Upkeep};
use crate::protocol::rule::Rule;
use crate::protocol::upkeep::copier::{Copier, Purpose};
use crate::protocol::upkeep::source::Wanted;
use crate::protocol::upkeep::survey;

impl<C: Command> Shard<C> {
    pub fn start_copy(&mut self, purpose: Purpose, sources: usize, cx: &mut Context<C>) {
        let (serial, generation) =
            (self.in_flight.serials.next(), self.sweeper.ledger().generation);
        let ours = (&mut self.store, generation);
        self.copiers.push(Copier::start(self.id, serial, purpose, sources, ours, cx));
        self.finish_copies(cx);
    }

    pub fn is_backfilling(&self) -> bool {
        self.copiers.iter().any(|copier| copier.purpose == Purpose::Backfill)
    }

    pub fn stop_backfilling(&mut self) {
        self.copiers.retain(|copier| copier.purpose != Purpose::Backfill);
    }

    pub(super) fn on_upkeep(
        &mut self,
        from: ReplicaId,
        upkeep: Upkeep<C::Value>,
        cx: &mut Context<C>,
    ) {
        match upkeep {
            Upkeep::Page(page) => self.on_page(from, page, cx),
            Upkeep::PageAndVotes(page, votes) => {
                if self.is_backfilling() && Rule::CopyVerdicts.holds() {
                    votes.into_iter().for_each(|(id, votes)| self.store.holds.adopt(id, votes));
                }
                self.on_page(from, page, cx);
            }
            Upkeep::Survey(id, answer @ (Survey::Buckets(_) | Survey::Difference(_))) => {
                self.on_survey(from, id, answer, cx);
            }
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
            Upkeep::PageRequest(request) => {
                self.on_request_to_copy(from, Wanted::Page(request), cx)
            }
            Upkeep::Survey(id, Survey::Digest(digest)) => {
                self.on_request_to_copy(from, Wanted::Survey(id, digest), cx);
            }
            Upkeep::Survey(id, _) if id.generation != self.sweeper.ledger().generation => {
                self.sweeper.on_other_generation(from, cx);
            }
            Upkeep::Survey(id, Survey::Terms(buckets, terms)) => {
                let difference = survey::difference(&buckets, terms, &self.store);
                cx.send_upkeep(from, self.id, Upkeep::Survey(id, difference));
            }
        }
    }

    pub(super) fn finish_copies(&mut self, cx: &mut Context<C>) {
        while let Some(place) = self.copiers.iter().position(|it| it.is_complete(&self.store)) {
            match self.copiers.remove(place) {
                copier if copier.purpose == Purpose::Backfill => copier.finish(&mut self.store, cx),
                _ => cx.out.notices.push(Notice::Gathered(self.id)),
            }
        }
    }

    fn on_request_to_copy(&mut self, from: ReplicaId, wanted: Wanted, cx: &mut Context<C>) {
        self.source.add(from, wanted, &mut self.store);
        self.source.serve(&self.store, &mut self.sweeper, cx);
    }

    fn on_page(&mut self, from: ReplicaId, page: Page<C::Value>, cx: &mut Context<C>) {
        self.work(cx, |_, sweeper, shard_cx| sweeper.learn(page.ledger.clone(), shard_cx));
        let current = page.ledger.generation == self.sweeper.ledger().generation;
        let awaited = self.copiers.iter_mut().find(|copier| copier.awaits(from, page.request));
        if let Some(copier) = awaited.filter(|_| current || !Rule::PageGeneration.holds()) {
            copier.on_page(from, page, &mut self.store, cx);
            self.on_copied_more(cx);
        }
    }

    fn on_survey(
        &mut self,
        from: ReplicaId,
        id: SurveyId,
        it: Survey<C::Value>,
        cx: &mut Context<C>,
    ) {
        let current = id.generation == self.sweeper.ledger().generation;
        let awaited = self.copiers.iter_mut().find(|copier| copier.id == id.copy);
        if let Some(copier) = awaited.filter(|_| current || !Rule::PageGeneration.holds()) {
            copier.on_survey(from, (id, it), &mut self.store, cx);
            self.on_copied_more(cx);
        }
    }

    fn on_copied_more(&mut self, cx: &mut Context<C>) {
        self.finish_copies(cx);
        self.work(cx, |in_flight, sweeper, shard_cx| in_flight.wake_all(sweeper, shard_cx));
    }
}
