//! Reclaims deleted and expired keys, so that they leave nothing behind.
//!
//! An erased key starts again from carstamp and slot zero, so any trace of its old life would
//! outrank its new values. A *sweep* therefore has three phases:
//!
//! 1. A coordinator nominates dead keys. Each member *consents* by freezing those that it can.
//! 2. The *verdict*, to erase those that all froze or to cancel, goes through Paxos. A member that
//!    waits too long proposes to cancel, so any quorum can thaw the keys.
//! 3. Erasing starts a new *generation* of the shard.
//!
//! # The invariant
//!
//! **A key is erased only if every member holds the same dead value, and from then on nothing of
//! its old life can reach a register.** To erase it then changes no answer. These are the places
//! where something of it could be, and what keeps each empty:
//!
//! - *Another member's register.* `on_frozen` waits for every seat's holder, in one epoch
//!   (`Rule::EveryConsent`), and `freeze` takes only a key with the coordinator's carstamp and slot
//!   (`Rule::FreezeIdentical`). Otherwise {1, 2} erase a deletion that 3 missed, and a read at
//!   {2, 3} finds the old value. Test: `a_tombstone_stays_while_a_member_has_the_old_value`.
//! - *A change after the consent.* `Shard::on_request` and `InFlight::advance` leave a frozen key
//!   alone (`Rule::Freeze`), also after a restart (`Rule::RestoreFrozen`). Otherwise a write
//!   completes between consent and verdict, and is erased. Test:
//!   `a_write_that_races_with_a_sweep_is_not_erased`.
//! - *A round in flight, or a reply to it.* Replies carry no generation, so a member does not
//!   freeze a key on which it has a job or an announcement (`Rule::FreezeIdle`). Otherwise a late
//!   reply to a read would put the old value back.
//! - *A bundle's hold.* A held key is not frozen, and a frozen one is not held (see `bundle`).
//! - *A request or a page in flight.* Those of another generation are ignored (`Rule::Generation`,
//!   `Rule::PageGeneration`). Otherwise a delayed message of an old write would put its value back.
//!   Test: `a_late_write_does_not_revive_an_erased_key`.
//! - *A backfill.* Nobody consents while a member is copying (`Rule::SweepSettled`), and nobody
//!   gives a page between its consent and the verdict (`Rule::CopyAfterVerdict`). So a backfill is
//!   either over before the consents, and its member is asked too, or sees only the outcome.
//! - *The former holder of a seat that is vacant or removed.* It is not asked, and may keep the
//!   key. But every member has left its epoch and ignores it, and whoever takes a seat starts empty
//!   (see `membership::view`). Test:
//!   `two_of_three_reclaim_a_key_and_the_third_cannot_bring_it_back`.
//!
//! # Accepts
//!
//! An accept for the key's open slot is erased with it, so its RMW must not have been answered.
//!
//! - An All-aboard RMW is answered while it is only accepted, but then every voter has the accept
//!   or its commit (see `issuer::proposer`). So it is enough that `coordinate` nominates no key for
//!   which it holds an accept itself (`Rule::SweepAfterAccept`), and takes none once frozen.
//!   Otherwise an `INCR` of a deleted key is answered, its commit is lost with its issuer, and the
//!   key still looks dead everywhere. Test: `a_sweep_spares_an_rmw_whose_issuer_forgot_its_commit`.
//! - Any other is answered only once a quorum has committed it, and then some member's slot differs
//!   from that of a member that has only the accept. Nor can it be answered later: a member that
//!   still works on it has a job, and a former member gets no quorum.
//!
//! # One verdict
//!
//! Unlike votes on keys, votes on a verdict are not copied to a seat's next holder. They need not
//! be. Two verdicts can differ only if one is to erase, and that is proposed only once every member
//! is frozen. From then on no backfill finishes until its sources know the verdict, so acceptors
//! can leave the instance but none can join it, and quorums meet as in `membership::view`.
//!
//! A cancellation can be chosen earlier, by members that froze nothing. Each then waits as if it
//! had (`Rule::AwaitAccepted`): it gives no page, and no consent, until it knows the verdict.
//! Otherwise the vote could be lost with a replaced member, and the same sweep be decided again.
//! Test: `a_member_that_has_voted_on_a_verdict_is_not_copied_from_until_it_is_decided`.

use super::shard_context::ShardContext;
use crate::protocol::context::Context;
use crate::protocol::data::{Command, Value};
use crate::protocol::event::Event;
use crate::protocol::ids::{Generation, ReplicaId, ShardId};
use crate::protocol::key::Key;
use crate::protocol::message::Message;
use crate::protocol::message::upkeep::{Candidate, Ledger, Places, Sweep, Upkeep};
use crate::protocol::record::SweepRecord;
use crate::protocol::replicas::{Members, ReplicaSet};
use crate::protocol::rule::Rule;
use crate::protocol::state::store::Store;
use crate::protocol::synod::{Effect, Synod};

/// The most candidates in one sweep, and the most bytes in their names.
const MAX_CANDIDATES: usize = 4096;
const MAX_CANDIDATE_BYTES: usize = 256 << 10;
/// Members coordinate in turn. Each leaves this many chores to the one before it.
const TURN_CHORES: u32 = 2;

#[derive(Clone, Debug, Hash)]
pub struct Sweeper {
    shard: ShardId,
    ledger: Ledger,
    /// The Paxos instance of the next verdict.
    synod: Synod<Places>,
    /// Each key with its place among the candidates, sorted by key. It is `Some`, though perhaps
    /// empty, from our consent or our accept of a verdict until we learn the outcome.
    frozen: Option<Vec<(Key, u16)>>,
    /// As coordinator: who has answered, and what they all froze.
    consent: Option<(ReplicaSet, Places)>,
    /// Chores for which there have been dead keys, or ticks for which we have been frozen.
    waited: u32,
    /// How often we have tired of waiting for this verdict, and proposed to cancel.
    proposals: u32,
    /// Whether anything is waiting for the verdict.
    obstructs: bool,
    /// Peers that were sent the ledger since the last chore, because their generation differed.
    told: ReplicaSet,
    dirty: bool,
}

impl Sweeper {
    pub fn new(shard: ShardId) -> Self {
        let (ledger, synod, waited, proposals, obstructs, told, dirty) = Default::default();
        Self {
            shard,
            ledger,
            synod,
            frozen: None,
            consent: None,
            waited,
            proposals,
            obstructs,
            told,
            dirty,
        }
    }

    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    pub fn sweeps(&self) -> u64 {
        self.ledger.sweeps
    }

    /// Whether we await a verdict.
    pub fn is_pending(&self) -> bool {
        self.frozen.is_some()
    }

    pub fn freezes(&self, key: &Key) -> bool {
        let has = |frozen: &Vec<(Key, u16)>| frozen.binary_search_by(|(it, _)| it.cmp(key)).is_ok();
        self.frozen.as_ref().is_some_and(has) && Rule::Freeze.holds()
    }

    pub fn is_dirty(&self) -> bool {
        self.dirty
    }

    pub fn take_record(&mut self) -> Option<SweepRecord> {
        std::mem::take(&mut self.dirty).then(|| SweepRecord {
            ledger: self.ledger.clone(),
            vote: self.synod.vote.clone(),
            frozen: self.frozen.clone(),
        })
    }

    pub fn restore(&mut self, record: SweepRecord) {
        self.ledger = record.ledger;
        self.frozen = record.frozen.filter(|_| Rule::RestoreFrozen.holds());
        if Rule::RestoreVerdictVote.holds() {
            self.synod.vote = record.vote;
        }
    }

    /// Consents and votes are counted within one epoch. Frozen keys stay so until the verdict.
    pub fn on_new_epoch(&mut self) {
        self.consent = None;
        self.synod.withdraw();
    }

    /// Counts a chore, and says whether to call `coordinate`.
    pub fn is_our_turn<C: Command>(&mut self, store: &Store<C::Value>, cx: &Context<C>) -> bool {
        self.told = ReplicaSet::default();
        if self.is_pending() {
            return false;
        }
        let due = store.dead_keys(cx.wall).next().is_some();
        self.waited = if due { self.waited.saturating_add(1) } else { 0 };
        let (members, shift) = (cx.members, self.ledger.sweeps + u64::from(self.shard.0));
        let turn = || (members.place() as u64 + shift) % members.all.len() as u64;
        // Sweeps that keep failing must leave their keys thawed for most of the time.
        let rest = cx.timing.doubled(1, self.cancellations());
        may_sweep(members)
            && cx.suspects.with(cx.away).is_empty()
            && self.waited >= rest + (TURN_CHORES + cx.chores_for(2)) * turn() as u32
    }

    /// How many sweeps in a row have erased nothing.
    fn cancellations(&self) -> u32 {
        u32::try_from(self.ledger.sweeps - self.ledger.generation.0).unwrap_or(u32::MAX)
    }

    /// Starts a sweep, if any key can be nominated. We must not be awaiting a verdict, so that each
    /// coordinator has only one list of candidates for a sweep, and a place names one key.
    pub fn coordinate<C: Command>(
        &mut self,
        in_use: impl Fn(&Key) -> bool,
        shard_cx: &mut ShardContext<C>,
    ) {
        let mut bytes = 0;
        let is_undecided = |key| {
            shard_cx.store.get(key).is_some_and(|it| it.accepted().is_some())
                && Rule::SweepAfterAccept.holds()
        };
        let candidates: Vec<Candidate> = (shard_cx.store.dead_keys(shard_cx.cx.wall))
            .filter(|key| !in_use(key) && !is_undecided(key))
            .take(MAX_CANDIDATES)
            .take_while(|key| {
                bytes += key.as_bytes().len();
                bytes <= MAX_CANDIDATE_BYTES
            })
            .map(|key| Candidate::of(key, shard_cx.store))
            .collect();
        if candidates.is_empty() {
            return;
        }
        let me = shard_cx.cx.members.me;
        let places = self.freeze(me, &candidates, in_use, shard_cx);
        self.send(shard_cx.cx.members.peers(), Sweep::Freeze(candidates), shard_cx.cx);
        self.consent = Some((ReplicaSet::default(), places.clone()));
        self.on_frozen(me, &places, shard_cx);
    }

    /// One of us has missed a verdict. Our ledger tells the peer if it is behind, and if it is
    /// ahead it answers with its own.
    pub fn on_other_generation<C: Command>(&mut self, peer: ReplicaId, cx: &mut Context<C>) {
        self.send(ReplicaSet::only(peer).without(self.told), Sweep::Decided, cx);
        self.told.insert(peer);
    }

    /// Notes that a command or a request has met a frozen key.
    pub fn obstruct(&mut self) {
        self.obstructs = true;
    }

    /// Proposes to cancel if the verdict is long in coming. Paxos turns that into the erasure, if
    /// one may have been chosen. While the keys are in nobody's way, each cancelled sweep doubles
    /// the wait, so that even slow disks get to finish one.
    pub fn tick<C: Command>(&mut self, shard_cx: &mut ShardContext<C>) {
        let (timing, place) = (shard_cx.cx.timing, shard_cx.cx.members.place() as u32);
        let patience = match self.obstructs {
            true if !shard_cx.cx.suspects.is_empty() => 0,
            true => timing.verdict,
            false => timing.doubled(timing.verdict, self.cancellations()),
        };
        self.waited += 1;
        // Only the short wait doubles with our proposals, so keys thaw soon after a partition
        // heals.
        let stagger = timing.doubled(timing.back_off, self.proposals) + place * timing.back_off;
        let exchange =
            if patience > 0 || self.proposals > 0 { 4 * shard_cx.cx.round_trip } else { 0 };
        if self.waited >= patience + stagger + exchange {
            (self.waited, self.proposals) = (0, self.proposals.saturating_add(1));
            self.propose(Places::new(), shard_cx);
        }
    }

    pub fn hear<C: Command>(
        &mut self,
        from: ReplicaId,
        ledger: Ledger,
        sweep: Sweep,
        in_use: impl Fn(&Key) -> bool,
        shard_cx: &mut ShardContext<C>,
    ) {
        let (sender, members) = (ReplicaSet::only(from), shard_cx.cx.members);
        if ledger.sweeps < self.ledger.sweeps {
            return self.send(sender, Sweep::Decided, shard_cx.cx);
        }
        self.learn(ledger, shard_cx);
        match sweep {
            Sweep::Freeze(_) if self.is_pending() || !may_sweep(members) => {
                self.send(sender, Sweep::Busy, shard_cx.cx);
            }
            Sweep::Freeze(candidates) => {
                let places = self.freeze(from, &candidates, in_use, shard_cx);
                self.send(sender, Sweep::Frozen(places), shard_cx.cx);
            }
            Sweep::Frozen(places) => self.on_frozen(from, &places, shard_cx),
            Sweep::Busy if self.consent.is_some() => self.propose(Places::new(), shard_cx),
            Sweep::Synod(message) => {
                let effect = self.synod.hear(from, message, members.before_newcomer());
                self.carry_out(effect, shard_cx);
            }
            Sweep::Busy | Sweep::Decided => {}
        }
    }

    /// Catches up with a ledger, if it is ahead of ours.
    pub fn learn<C: Command>(&mut self, ledger: Ledger, shard_cx: &mut ShardContext<C>) {
        if ledger.sweeps <= self.ledger.sweeps {
            return;
        }
        // If the sweep that we are frozen for erased, it is still the last that did, since another
        // would have needed our consent. Its places are in the list that we froze from, since we
        // consent to only one coordinator.
        let erases = ledger.generation == Generation(self.ledger.sweeps + 1);
        for (key, place) in self.frozen.take().into_iter().flatten() {
            if erases && ledger.erased.binary_search(&place).is_ok() {
                shard_cx.cx.tally.note(Event::Erased);
                shard_cx.store.erase(&key);
                shard_cx.backlog.remove(&key);
            }
        }
        *self = Self { ledger, dirty: true, ..Self::new(self.shard) };
        // The ledger goes ahead of our first request of the new generation on every link, so that
        // the peer does not ignore that request.
        self.send(shard_cx.cx.members.peers(), Sweep::Decided, shard_cx.cx);
    }

    /// Consents to erase those candidates that we hold identically and have no work on.
    fn freeze<C: Command>(
        &mut self,
        coordinator: ReplicaId,
        candidates: &[Candidate],
        in_use: impl Fn(&Key) -> bool,
        shard_cx: &mut ShardContext<C>,
    ) -> Places {
        let mut frozen = Vec::new();
        for (place, theirs) in (0..=u16::MAX).zip(candidates) {
            let ours = Candidate::of(&theirs.key, shard_cx.store);
            if ours.stamp > theirs.stamp || ours.slot > theirs.slot {
                shard_cx.backlog.note(&ours.key, ReplicaSet::only(coordinator));
            }
            let identical = (ours.stamp, ours.slot) == (theirs.stamp, theirs.slot);
            if (identical || !Rule::FreezeIdentical.holds())
                && (!in_use(&ours.key) || !Rule::FreezeIdle.holds())
                && (!shard_cx.store.holds.holds_key(&ours.key) || !Rule::FreezeUnheld.holds())
            {
                frozen.push((ours.key, place));
            } else {
                shard_cx.cx.tally.note(Event::CandidateKept);
            }
        }
        let places = frozen.iter().map(|&(_, place)| place).collect();
        frozen.sort();
        (self.frozen, self.waited, self.dirty) = (Some(frozen), 0, true);
        places
    }

    /// As coordinator, counts a consent. With the last one, proposes to erase what all have frozen.
    fn on_frozen<C: Command>(
        &mut self,
        from: ReplicaId,
        theirs: &Places,
        shard_cx: &mut ShardContext<C>,
    ) {
        let Some((answered, agreed)) = &mut self.consent else { return };
        answered.insert(from);
        agreed.retain(|place| theirs.binary_search(place).is_ok());
        // If it kept a key because it lags, repair lets a later sweep succeed.
        let kept = self.frozen.iter().flatten().filter(|(_, at)| theirs.binary_search(at).is_err());
        kept.for_each(|(key, _)| shard_cx.backlog.note(key, ReplicaSet::only(from)));
        let members = shard_cx.cx.members;
        if *answered == members.held()
            || (!Rule::EveryConsent.holds() && members.is_majority(*answered))
        {
            let verdict = std::mem::take(agreed);
            self.propose(verdict, shard_cx);
        }
    }

    fn propose<C: Command>(&mut self, verdict: Places, shard_cx: &mut ShardContext<C>) {
        self.consent = None;
        let effect = self.synod.propose(verdict, shard_cx.cx.members.before_newcomer());
        self.carry_out(effect, shard_cx);
    }

    fn carry_out<C: Command>(&mut self, effect: Effect<Places>, shard_cx: &mut ShardContext<C>) {
        self.dirty = true;
        // See "One verdict" in the module's comment.
        if self.synod.accepted().is_some() && !self.is_pending() && Rule::AwaitAccepted.holds() {
            (self.frozen, self.waited) = (Some(Vec::new()), 0);
        }
        let sweeps = self.ledger.sweeps + 1;
        match effect {
            Effect::None => {}
            Effect::Send(to, message) => self.send(to, Sweep::Synod(message), shard_cx.cx),
            Effect::Decided(erased) if erased.is_empty() => {
                shard_cx.cx.tally.note(Event::SweepCancelled);
                self.learn(Ledger { sweeps, ..self.ledger.clone() }, shard_cx);
            }
            Effect::Decided(erased) => {
                if self.proposals > 0 {
                    shard_cx.cx.tally.note(Event::SweepRescued);
                }
                self.learn(Ledger { sweeps, generation: Generation(sweeps), erased }, shard_cx);
            }
        }
    }

    fn send<C: Command>(&self, to: ReplicaSet, sweep: Sweep, cx: &mut Context<C>) {
        let upkeep = Box::new(Upkeep::Sweep(self.ledger.clone(), sweep));
        cx.send(to, Message::Upkeep(self.shard, cx.members.epoch, upkeep));
    }
}

/// Not while a member is copying: it keeps its sources' votes outside its store until the end, and
/// would put them back after the erasure.
fn may_sweep(members: Members) -> bool {
    if Rule::SweepSettled.holds() { members.is_settled() } else { members.we_vote() }
}

impl Candidate {
    fn of<V: Value>(key: &Key, store: &Store<V>) -> Self {
        let (stamp, slot) =
            store.get(key).map(|it| (it.stamp(), it.last_slot())).unwrap_or_default();
        Self { key: key.clone(), stamp, slot }
    }
}

#[cfg(test)]
impl Sweeper {
    /// All that it must still know after a restart.
    pub fn memory(&self) -> impl std::hash::Hash {
        (&self.ledger, &self.synod.vote, &self.frozen)
    }

    pub fn accepted_verdict(&self) -> Option<&Places> {
        self.synod.accepted()
    }
}
