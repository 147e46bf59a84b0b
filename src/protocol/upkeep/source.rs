//! The side of a copy that is copied from: which requests must wait, and the answers to them.
//!
//! A copy must have the outcome of each bundle that its source holds when it is first asked (see
//! `bundle`). And a page is not given while a sweep awaits its verdict: the copier would take keys
//! that may be about to go, without being frozen itself (see `sweeper`). A request that waits is
//! answered as soon as it can be, or bundles and sweeps that follow each other closely would starve
//! it.

use super::survey;
use super::sweeper::Sweeper;
use crate::protocol::bundle::ids::BundleId;
use crate::protocol::context::Context;
use crate::protocol::data::{Command, Value};
use crate::protocol::ids::{MAX_REPLICAS, ReplicaId, ShardId};
use crate::protocol::message::upkeep::{Cursor, Page, PageRequest, SurveyId, Upkeep};
use crate::protocol::rule::Rule;
use crate::protocol::state::store::Store;

/// Each peer has at most two copies of a shard under way. More requests are dropped, and resent.
const MAX_WAITING: usize = 2 * MAX_REPLICAS;

#[derive(Clone, Debug, Hash)]
pub struct Source {
    shard: ShardId,
    boot: u32,
    /// Of this epoch, each with the holds that it waits for.
    waiting: Vec<(ReplicaId, Wanted, Vec<BundleId>)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub enum Wanted {
    Page(PageRequest),
    /// With the copier's digest.
    Survey(SurveyId, u64),
}

impl Source {
    pub fn new(shard: ShardId, boot: u32) -> Self {
        Self { shard, boot, waiting: Vec::new() }
    }

    pub fn on_new_epoch(&mut self) {
        self.waiting.clear();
    }

    /// To be followed by `serve`.
    pub fn add<V: Value>(&mut self, from: ReplicaId, wanted: Wanted, store: &mut Store<V>) {
        let is_first = match wanted {
            Wanted::Page(request) => self.place(request).is_none(),
            Wanted::Survey(..) => true,
        };
        let is_known = self.waiting.iter().any(|it| (it.0, it.1) == (from, wanted));
        if self.waiting.len() < MAX_WAITING && !is_known {
            let waits = is_first && Rule::CopyAfterHolds.holds();
            let holds = if waits { store.holds.obstructions() } else { Vec::new() };
            self.waiting.push((from, wanted, holds));
        }
    }

    /// Answers those that need wait no longer.
    pub fn serve<C: Command>(
        &mut self,
        store: &Store<C::Value>,
        sweeper: &mut Sweeper,
        cx: &mut Context<C>,
    ) {
        for (from, wanted, holds) in std::mem::take(&mut self.waiting) {
            match wanted {
                _ if store.holds.holds_any(&holds) => self.waiting.push((from, wanted, holds)),
                Wanted::Page(_) if sweeper.is_pending() && Rule::CopyAfterVerdict.holds() => {
                    sweeper.obstruct();
                    self.waiting.push((from, wanted, holds));
                }
                Wanted::Page(it) => cx.send_upkeep(from, self.shard, self.page(it, store, sweeper)),
                Wanted::Survey(id, _) if id.generation != sweeper.ledger().generation => {
                    sweeper.on_other_generation(from, cx);
                }
                Wanted::Survey(id, digest) => {
                    let buckets = survey::buckets(digest, store);
                    cx.send_upkeep(from, self.shard, Upkeep::Survey(id, buckets));
                }
            }
        }
    }

    fn page<V: Value>(
        &self,
        request: PageRequest,
        store: &Store<V>,
        sweeper: &Sweeper,
    ) -> Upkeep<V> {
        let (place, ledger) = (self.place(request), sweeper.ledger().clone());
        let (registry, votes) = match place {
            None => (store.registry().entries().collect(), store.holds.all_votes()),
            Some(_) => Default::default(),
        };
        let (registers, next) = store.page(place);
        let next = next.map(|place| Cursor { boot: self.boot, place });
        let page = Page { request, ledger, registry, registers, next };
        // A build that knows no bundles can thus copy from us, once we have forgotten them all.
        if votes.is_empty() { Upkeep::Page(page) } else { Upkeep::PageAndVotes(page, votes) }
    }

    /// `None` for the first page.
    fn place(&self, request: PageRequest) -> Option<usize> {
        let cursor = request.cursor.filter(|it| it.boot == self.boot || !Rule::CursorBoot.holds());
        cursor.map(|cursor| cursor.place)
    }
}
