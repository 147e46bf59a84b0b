//! Finds what each peer lacks of this shard, whatever was lost and whoever has restarted.
//!
//! A comparison asks the peer for digests, first of the shard and then of ever smaller parts, and
//! drops the buckets that are equal. Our keys in the rest are noted for repair. Once they are
//! repaired, the peer holds all that we held when the comparison began, and we call it *current*.
//!
//! It moves no data itself, so a mistake here can leave a peer stale but cannot make it wrong.

use super::shard_context::ShardContext;
use crate::protocol::context::Context;
use crate::protocol::data::{Command, Value};
use crate::protocol::event::Event;
use crate::protocol::ids::{Generation, MAX_REPLICAS, ReplicaId, ShardId};
use crate::protocol::message::upkeep::{DigestRequest, Upkeep};
use crate::protocol::replicas::{Members, ReplicaSet};
use crate::protocol::state::digests::{BucketSet, Scope};
use crate::protocol::state::store::Store;

/// The pause between two comparisons with one peer.
const REST_CHORES: usize = 20;
/// After a comparison that had to walk the shard, the pause is a chore longer for each this many
/// keys. A hot key differs every time, and would otherwise keep a large shard walking.
const KEYS_PER_REST_CHORE: usize = 1024;
/// The shard, its branches, and then the buckets twice. A write that was only in flight has landed
/// by the second time, so a busy shard is seldom walked.
const QUESTIONS: u8 = 4;
const KEYS_PER_TICK: usize = 256;
/// A walk pauses while this many keys wait for the peer's repair.
const MAX_WAITING: usize = 1024;

#[derive(Clone, Debug)]
pub struct Comparer {
    shard: ShardId,
    stages: [Stage; MAX_REPLICAS],
    /// The peers that we compare with, as of the last chore.
    partners: ReplicaSet,
    /// Those with which a comparison has ended since any of them was last away.
    compared: ReplicaSet,
    /// Those of them that have missed nothing since, as far as we know.
    current: ReplicaSet,
    /// Peers that say that we are current.
    vouching: ReplicaSet,
}

#[derive(Clone, Debug)]
enum Stage {
    Resting {
        chores: usize,
    },
    Narrowing(Box<Narrowing>),
    /// From the end of the table to its start, which meets every key that exists all through it.
    Walking {
        differing: Box<BucketSet>,
        place: usize,
    },
    Repairing,
}

#[derive(Clone, Debug)]
struct Narrowing {
    differing: BucketSet,
    answers: u8,
    /// The question that is unanswered, and the chores left until it is put again.
    asked: Option<(DigestRequest, u32)>,
}

const DUE: Stage = Stage::Resting { chores: 0 };

impl Comparer {
    pub fn new(shard: ShardId) -> Self {
        let (partners, compared, current, vouching) = Default::default();
        Self { shard, stages: [DUE; MAX_REPLICAS], partners, compared, current, vouching }
    }

    /// The members that are known to hold each acknowledged write.
    ///
    /// Some member of any majority holds each. So we hold them all if we and the peers that vouch
    /// for us are a majority, and then so does each peer that holds all that we do. Otherwise such
    /// a peer still does if it makes a majority with us.
    pub fn current(&self, members: Members) -> ReplicaSet {
        let us = ReplicaSet::only(members.me);
        if members.we_vote() && members.is_majority(self.vouching.with(us)) {
            return self.current.with(us);
        }
        self.current
            .iter()
            .filter(|&it| members.is_majority(us.with(ReplicaSet::only(it))))
            .collect()
    }

    /// Whether it needs ticks.
    pub fn is_walking(&self) -> bool {
        self.stages.iter().any(|stage| matches!(stage, Stage::Walking { .. }))
    }

    /// For peers that are away, or whose seats have changed hands.
    pub fn forget(&mut self, peers: ReplicaSet) {
        peers.iter().for_each(|peer| self.stages[peer.index()] = DUE);
        for set in [&mut self.compared, &mut self.current, &mut self.vouching] {
            *set = set.without(peers);
        }
    }

    /// `repairing` says whether any repair is in flight, and `serial` gives an unused number.
    pub fn chore<C: Command>(
        &mut self,
        generation: Generation,
        repairing: bool,
        mut serial: impl FnMut() -> u64,
        ShardContext { store, backlog, cx, .. }: &mut ShardContext<C>,
    ) {
        let voters = if cx.members.we_vote() { cx.members.peers() } else { ReplicaSet::default() };
        let partners = voters.within(cx.upgraded).without(cx.away);
        // A peer that has just gone away may have left its last writes with only some of us, so
        // every comparison starts again.
        let has_lost_one =
            !std::mem::replace(&mut self.partners, partners).without(partners).is_empty();
        self.forget(cx.members.all.without(if has_lost_one {
            ReplicaSet::default()
        } else {
            partners
        }));
        for peer in partners.iter() {
            let (queued, was_current) = (backlog.len_for(peer) > 0, self.current.contains(peer));
            let begins = matches!(self.stages[peer.index()], Stage::Resting { chores: 0 });
            match &mut self.stages[peer.index()] {
                stage if begins => *stage = Stage::Narrowing(Box::new(Narrowing::new())),
                Stage::Resting { chores } => *chores -= 1,
                Stage::Repairing if !queued && !repairing => {
                    self.conclude(peer, REST_CHORES + store.len() / KEYS_PER_REST_CHORE);
                }
                Stage::Narrowing(_) | Stage::Walking { .. } | Stage::Repairing => {}
            }
            // A walk notes whole buckets, mostly of keys that the peer has. So during a walk and
            // its repairs, a backlog does not show that the peer is behind.
            let stage = &mut self.stages[peer.index()];
            if matches!(stage, Stage::Resting { .. } | Stage::Narrowing(_)) {
                self.current.set(peer, self.compared.contains(peer) && !queued);
            }
            if begins || self.current.contains(peer) != was_current {
                cx.send_upkeep(peer, self.shard, Upkeep::Current(self.current.contains(peer)));
            }
            if let Stage::Narrowing(narrowing) = stage
                && let Some(request) = narrowing.next_question(generation, &mut serial, cx)
            {
                cx.send_upkeep(peer, self.shard, Upkeep::DigestRequest(request));
            }
        }
    }

    pub fn on_vouched(&mut self, from: ReplicaId, current: bool) {
        self.vouching.set(from, current);
    }

    /// The digests must be of our own generation.
    pub fn on_digests<V: Value>(
        &mut self,
        from: ReplicaId,
        request: DigestRequest,
        theirs: &[u64],
        store: &Store<V>,
    ) {
        let stage = &mut self.stages[from.index()];
        let Stage::Narrowing(narrowing) = stage else { return };
        if narrowing.asked.take_if(|(asked, _)| *asked == request).is_none() {
            return;
        }
        narrowing.differing.remove_equal(request.scope, &store.digests().of(request.scope), theirs);
        narrowing.answers += 1;
        if narrowing.differing.is_empty() {
            self.conclude(from, REST_CHORES);
        } else if narrowing.answers == QUESTIONS {
            let differing = Box::new(narrowing.differing.clone());
            *stage = Stage::Walking { differing, place: store.len() };
        }
    }

    pub fn tick<C: Command>(
        &mut self,
        ShardContext { store, backlog, cx, .. }: &mut ShardContext<C>,
    ) {
        for (peer, stage) in ReplicaId::all().zip(&mut self.stages) {
            let Stage::Walking { differing, place } = stage else { continue };
            if backlog.len_for(peer) >= MAX_WAITING {
                continue;
            }
            let end = store.len().min(*place);
            *place = end.saturating_sub(KEYS_PER_TICK);
            let found = (*place..end).filter(|&it| differing.contains(store.bucket_at(it)));
            for (key, _) in found.map(|it| store.at(it)) {
                cx.tally.note(Event::FoundByDigest);
                backlog.note(key, ReplicaSet::only(peer));
            }
            if *place == 0 {
                *stage = Stage::Repairing;
            }
        }
    }

    fn conclude(&mut self, peer: ReplicaId, chores: usize) {
        self.stages[peer.index()] = Stage::Resting { chores };
        self.compared.insert(peer);
    }
}

impl Narrowing {
    fn new() -> Self {
        Self { differing: BucketSet::ALL, answers: 0, asked: None }
    }

    /// Gives at most one question a chore.
    fn next_question<C: Command>(
        &mut self,
        generation: Generation,
        serial: impl FnOnce() -> u64,
        cx: &Context<C>,
    ) -> Option<DigestRequest> {
        if let Some((_, chores @ 1..)) = &mut self.asked {
            *chores -= 1;
            return None;
        }
        let scope = match self.answers {
            0 => Scope::Shard,
            1 => Scope::Branches,
            _ => self.differing.scope(),
        };
        // A repeated question keeps its number, so that an answer counts however late it is.
        let serial = self.asked.map_or_else(serial, |(request, _)| request.serial);
        let request = DigestRequest { serial, generation, scope };
        self.asked = Some((request, 1 + cx.chores_for(2)));
        Some(request)
    }
}
