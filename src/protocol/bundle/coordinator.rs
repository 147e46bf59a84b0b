//! Takes one bundle to its verdict, and then to where it can be forgotten.
//!
//! The issuer starts at `Checking` or `Holding`, and anyone else at `Probing`. The module above has
//! the argument.

use super::fate::Fate;
use super::ids::{BundleId, Claim, Rank, Verdict};
use super::local::{Answered, Local, Order};
use super::part::Piece;
use crate::protocol::context::{Context, Submitter};
use crate::protocol::data::{Command, Failure, Value};
use crate::protocol::event::{Event, Path};
use crate::protocol::ids::{MAX_REPLICAS, ShardId, ShardSet};
use crate::protocol::message::bundle::{Answer, Ask, Header};
use crate::protocol::replicas::ReplicaSet;
use crate::protocol::rule::Rule;

/// A member is given a tick more for each this many parts.
pub const PARTS_PER_TICK: usize = 64;
/// The wait before a resend doubles this often.
const RESEND_DOUBLINGS: u32 = 3;
/// How often a verdict is sent again to those who have not acked it.
const SETTLING_RESENDS: u32 = 4;

#[derive(Clone, Debug, Hash)]
pub struct Coordinator<V: Value> {
    header: Header,
    /// `None` if the bundle is not ours, or once its submitter is answered.
    issued: Option<Issued>,
    /// The members that may have been sent a piece.
    addressed: ReplicaSet,
    /// Those that are known to have held every piece.
    holders: ReplicaSet,
    stage: Stage<V>,
    /// For each member, the shards in which it has said yes in this stage.
    agreed: [ShardSet; MAX_REPLICAS],
    refused: ReplicaSet,
    /// Since the stage began, or its questions were last sent.
    ticks: u32,
    /// Ticks since a majority answered.
    straggling: u32,
    /// How often it has asked again.
    retries: u32,
}

#[derive(Clone, Copy, Debug, Hash)]
pub struct Issued {
    pub submitter: Submitter,
    pub claim: Claim,
    pub parts: usize,
    /// Whether it needs holds, or only a check.
    pub needs_holds: bool,
}

#[derive(Clone, Debug, Hash)]
enum Stage<V: Value> {
    Checking(Vec<Piece<V>>),
    Holding,
    Probing {
        rank: Rank,
        all_hold: bool,
        accepted: Option<(Rank, Verdict)>,
    },
    Proposing(Rank, Verdict),
    /// A rival is at work in this round, and is given time to finish.
    Outbid(u32),
    Settling(Verdict),
    Over,
}

impl<V: Value> Coordinator<V> {
    /// Members that are `overdue` or away are passed over if they can be. Their pieces would only
    /// pile up.
    pub fn issue<C: Command<Value = V>>(
        id: BundleId,
        pieces: Vec<Piece<V>>,
        issued: Issued,
        overdue: ReplicaSet,
        cx: &mut Context<C>,
    ) -> Self {
        let header = Header { id, shards: pieces.iter().map(|piece| piece.shard).collect() };
        let prompt = Some(cx.responsive().without(overdue.with(cx.away)))
            .filter(|&it| cx.members.is_majority(it));
        let mut it =
            Self { issued: Some(issued), ..Self::new(header, prompt.unwrap_or(cx.responsive())) };
        // With no majority in sight it checks first, so that it can still fail with no effect.
        if !cx.members.is_majority(it.addressed) {
            it.addressed = cx.members.voters;
        } else if issued.needs_holds {
            it.hold(pieces, cx);
            return it;
        }
        it.enter(Stage::Checking(pieces), cx);
        it
    }

    /// `by` must be an id that was never used.
    pub fn recover<C: Command<Value = V>>(
        header: Header,
        by: BundleId,
        cx: &mut Context<C>,
    ) -> Self {
        let mut it = Self::new(header, cx.members.all);
        it.probe(Rank { round: 1, by }, cx);
        it
    }

    fn new(header: Header, addressed: ReplicaSet) -> Self {
        let (holders, agreed, refused, ticks, straggling, retries) = Default::default();
        let (issued, stage) = (None, Stage::Over);
        Self {
            header,
            issued,
            addressed,
            holders,
            stage,
            agreed,
            refused,
            ticks,
            straggling,
            retries,
        }
    }

    pub fn is_over(&self) -> bool {
        matches!(self.stage, Stage::Over)
    }

    /// The members that have long owed it word that they have applied the verdict.
    pub fn overdue<C: Command<Value = V>>(&self, cx: &Context<C>) -> ReplicaSet {
        match self.stage {
            Stage::Settling(_) if self.retries > 0 => self.unsettled(cx).within(cx.members.peers()),
            _ => ReplicaSet::default(),
        }
    }

    /// One of our own shards has refused its piece. No member will ever hold that one.
    pub fn on_withheld<C: Command<Value = V>>(&mut self, cx: &mut Context<C>) {
        cx.tally.note(Event::PieceWithheld);
        self.decide(Verdict::Abort, cx);
    }

    pub fn on_check_failed<C: Command<Value = V>>(&mut self, cx: &mut Context<C>) {
        if let Stage::Checking(_) = self.stage {
            self.end(Fate::Lost, cx);
        }
    }

    /// Ends it if no piece has been sent, and says whether it did.
    pub fn withdraw<C: Command<Value = V>>(&mut self, cx: &mut Context<C>) -> bool {
        let is_checking = matches!(self.stage, Stage::Checking(_));
        if is_checking {
            self.end(Fate::Failed(Failure::NoQuorum), cx);
        }
        is_checking
    }

    pub fn on_answer<C: Command<Value = V>>(&mut self, answered: Answered<V>, cx: &mut Context<C>) {
        let Answered { from, shard, epoch, answer, .. } = answered;
        match (answer, &mut self.stage) {
            (Answer::Decided(verdict), _) => return self.decide(verdict, cx),
            _ if epoch != cx.members.epoch && Rule::BundleEpoch.holds() => return,
            (Answer::Clear, Stage::Checking(_))
            | (Answer::Held, Stage::Holding)
            | (Answer::Settled, Stage::Settling(_)) => {
                self.agreed[from.index()].insert(shard);
                if self.agreed[from.index()] != self.header.shards {
                    return;
                }
            }
            (Answer::Refused(..) | Answer::OtherGeneration, Stage::Checking(_)) => {
                self.refused.insert(from);
            }
            (Answer::OtherGeneration, Stage::Holding) if self.addressed.contains(from) => {
                order(shard, Order::SendAgain(self.header, ReplicaSet::only(from)), cx);
            }
            (Answer::Refused(_, keys), Stage::Holding) => {
                self.refused.insert(from);
                // Rivals thus know of each other by the time that they run again.
                let want = self.issued.map(|issued| Local::Order(Order::Want(issued.claim, keys)));
                cx.local.extend(want.map(|want| (shard, want)));
            }
            (
                Answer::Status { rank, holds, accepted },
                Stage::Probing { rank: ours, all_hold, accepted: highest },
            ) if rank == *ours => {
                (*all_hold, *highest) = (*all_hold && holds, accepted.max(*highest));
                self.agreed[from.index()].insert(shard);
            }
            (Answer::Accepted(rank), Stage::Proposing(ours, _)) if rank == *ours => {
                self.agreed[from.index()] = self.header.shards;
            }
            (
                Answer::Outbid(rank),
                Stage::Probing { rank: ours, .. } | Stage::Proposing(ours, _),
            ) if rank > *ours => {
                cx.tally.note(Event::VerdictOutbid);
                self.enter(Stage::Outbid(rank.round), cx);
            }
            _ => return,
        }
        self.advance(cx);
    }

    /// `fresh` gives an id that was never used.
    pub fn tick<C: Command<Value = V>>(
        &mut self,
        fresh: impl FnOnce() -> BundleId,
        cx: &mut Context<C>,
    ) {
        self.ticks += 1;
        self.straggling += u32::from(cx.members.is_majority(self.complete().with(self.refused)));
        if self.issued.is_some_and(|issued| issued.submitter.deadline <= cx.now) {
            self.give_up(cx);
        }
        let (timing, exchange) = (cx.timing, 2 * cx.quorum_trip);
        match self.stage {
            _ if self.issued.is_none() && !cx.members.we_vote() => self.stage = Stage::Over,
            // Whoever has missed the verdict will come for it, and the rest is cleared up later.
            Stage::Settling(_)
                if self.retries > SETTLING_RESENDS
                    || self.unsettled(cx).without(cx.away).is_empty() =>
            {
                self.stage = Stage::Over;
            }
            Stage::Outbid(round)
                if self.ticks >= timing.doubled(timing.back_off, round) + exchange =>
            {
                self.probe(Rank { round: round.saturating_add(1), by: fresh() }, cx);
            }
            Stage::Outbid(_) => {}
            _ if self.ticks
                >= timing.doubled(timing.resend, RESEND_DOUBLINGS.min(self.retries)) + exchange =>
            {
                cx.tally.note(Event::Resent);
                (self.ticks, self.retries) = (0, self.retries.saturating_add(1));
                self.address_all(cx);
            }
            _ => {}
        }
        self.advance(cx);
    }

    /// Drops the answers gathered so far, since quorums are counted within one epoch.
    pub fn on_new_epoch<C: Command<Value = V>>(&mut self, cx: &mut Context<C>) {
        match self.stage {
            Stage::Checking(_) => self.end(Fate::Lost, cx),
            Stage::Holding => self.propose(Verdict::Abort, cx),
            Stage::Probing { rank, .. } | Stage::Proposing(rank, _) => {
                self.enter(Stage::Outbid(rank.round), cx);
            }
            Stage::Outbid(_) | Stage::Settling(_) | Stage::Over => {}
        }
    }

    pub fn decide<C: Command<Value = V>>(&mut self, verdict: Verdict, cx: &mut Context<C>) {
        let path = match self.stage {
            Stage::Checking(_) | Stage::Settling(_) | Stage::Over => return,
            Stage::Holding if self.holders == cx.members.all => Path::BundleFast,
            _ => Path::BundleSlow,
        };
        self.reset(Stage::Settling(verdict));
        let (header, to) = (self.header, self.addressed.within(cx.members.others()));
        // Only the issuer knows who lacks what. After a recovery, comparisons find that.
        let lacking = self.issued.map(|_| cx.members.others().without(self.holders));
        let lacking = lacking.unwrap_or_default();
        for shard in header.shards.iter() {
            order(shard, Order::Settle { header, verdict, to, lacking }, cx);
        }
        self.answer(
            if verdict == Verdict::Commit { Fate::Committed(path) } else { Fate::Lost },
            cx,
        );
    }

    fn advance<C: Command<Value = V>>(&mut self, cx: &mut Context<C>) {
        let (complete, electorate) = (self.complete(), cx.members.before_newcomer());
        match self.stage {
            Stage::Checking(_) if cx.members.is_majority(complete) => self.on_checked(cx),
            Stage::Checking(_) if self.is_hopeless(cx) => self.end(Fate::Lost, cx),
            Stage::Holding => self.count_holds(cx),
            Stage::Probing { rank, all_hold, accepted } if electorate.is_majority(complete) => {
                let evident = if all_hold || !Rule::CommitIfHeld.holds() {
                    Verdict::Commit
                } else {
                    Verdict::Abort
                };
                let adopted = accepted.filter(|_| Rule::AdoptVerdict.holds()).map(|it| it.1);
                cx.tally.note(match (adopted, evident) {
                    (Some(_), _) => Event::VerdictAdopted,
                    (None, Verdict::Commit) => Event::RecoveredToCommit,
                    (None, Verdict::Abort) => Event::RecoveredToAbort,
                });
                self.enter(Stage::Proposing(rank, adopted.unwrap_or(evident)), cx);
            }
            Stage::Proposing(_, verdict) if electorate.is_majority(complete) => {
                self.decide(verdict, cx);
            }
            Stage::Settling(_)
                if self.unsettled(cx).is_empty()
                    || (!Rule::ForgetLast.holds() && cx.members.is_majority(complete)) =>
            {
                let (id, epoch) = (self.header.id, cx.members.epoch);
                self.header.shards.iter().for_each(|it| order(it, Order::Forget(id, epoch), cx));
                self.stage = Stage::Over;
            }
            _ => {}
        }
    }

    fn on_checked<C: Command<Value = V>>(&mut self, cx: &mut Context<C>) {
        match std::mem::replace(&mut self.stage, Stage::Over) {
            Stage::Checking(pieces) if self.issued.is_some_and(|it| it.needs_holds) => {
                self.addressed = self.complete().with(cx.responsive());
                self.hold(pieces, cx);
            }
            _ => self.answer(Fate::Committed(Path::BundleRead), cx),
        }
    }

    fn count_holds<C: Command<Value = V>>(&mut self, cx: &mut Context<C>) {
        self.holders = self.complete();
        let has_majority = cx.members.is_majority(self.holders);
        if self.holders == cx.members.all || (has_majority && !Rule::EveryHold.holds()) {
            self.decide(Verdict::Commit, cx);
        } else if has_majority && self.hopeful(cx) != cx.members.all {
            self.propose(Verdict::Commit, cx);
        } else if self.is_hopeless(cx) {
            self.propose(Verdict::Abort, cx);
        } else if self.ticks > 0 && !cx.members.is_majority(self.hopeful(cx)) {
            // One that we counted on has failed, so those that we passed over get their chance.
            let spared = cx.responsive().without(self.addressed);
            self.addressed = self.addressed.with(spared);
            self.ask(spared, cx);
        }
    }

    /// The members that have said yes, or still may. Those that keep us waiting become suspects.
    fn hopeful<C: Command<Value = V>>(&self, cx: &mut Context<C>) -> ReplicaSet {
        let complete = self.complete();
        let silent = self.addressed.without(complete.with(self.refused));
        let parts = self.issued.map_or(0, |issued| issued.parts / PARTS_PER_TICK) as u32;
        if self.straggling >= cx.timing.stragglers + parts {
            cx.suspects = cx.suspects.with(silent.within(cx.members.peers()));
        }
        complete.with(silent.without(cx.suspects))
    }

    /// Silence alone is no reason to run again.
    fn is_hopeless<C: Command<Value = V>>(&self, cx: &mut Context<C>) -> bool {
        !self.refused.is_empty() && !cx.members.is_majority(self.hopeful(cx))
    }

    fn unsettled<C: Command<Value = V>>(&self, cx: &Context<C>) -> ReplicaSet {
        self.addressed.within(cx.members.voters).without(self.complete())
    }

    /// The members that have said yes in every shard.
    fn complete(&self) -> ReplicaSet {
        ReplicaSet::of_places(self.agreed.map(|shards| shards == self.header.shards))
    }

    fn hold<C: Command<Value = V>>(&mut self, pieces: Vec<Piece<V>>, cx: &mut Context<C>) {
        self.reset(Stage::Holding);
        let to = self.addressed.within(cx.members.peers());
        pieces.into_iter().for_each(|it| order(it.shard, Order::Hold(self.header, it, to), cx));
    }

    fn propose<C: Command<Value = V>>(&mut self, verdict: Verdict, cx: &mut Context<C>) {
        if verdict == Verdict::Abort && !Rule::AbortByVote.holds() {
            return self.decide(verdict, cx);
        }
        self.enter(Stage::Proposing(Rank { round: 0, by: self.header.id }, verdict), cx);
    }

    fn probe<C: Command<Value = V>>(&mut self, rank: Rank, cx: &mut Context<C>) {
        self.enter(Stage::Probing { rank, all_hold: true, accepted: None }, cx);
    }

    fn give_up<C: Command<Value = V>>(&mut self, cx: &mut Context<C>) {
        if self.withdraw(cx) {
            return;
        } else if let Stage::Holding = self.stage {
            self.propose(Verdict::Abort, cx);
        }
        self.answer(Fate::Failed(Failure::Uncertain), cx);
    }

    fn address_all<C: Command<Value = V>>(&mut self, cx: &mut Context<C>) {
        if matches!(self.stage, Stage::Checking(_) | Stage::Holding) {
            self.addressed = cx.members.voters;
        }
        self.ask(cx.members.voters.without(self.complete()), cx);
    }

    fn enter<C: Command<Value = V>>(&mut self, stage: Stage<V>, cx: &mut Context<C>) {
        let to =
            if matches!(stage, Stage::Checking(_)) { self.addressed } else { cx.members.voters };
        self.reset(stage);
        self.ask(to, cx);
    }

    fn reset(&mut self, stage: Stage<V>) {
        self.stage = stage;
        (self.agreed, self.refused, self.ticks, self.straggling, self.retries) = Default::default();
    }

    /// Puts the stage's question to these members.
    fn ask<C: Command<Value = V>>(&self, members: ReplicaSet, cx: &mut Context<C>) {
        let (header, epoch, to) =
            (self.header, cx.members.epoch, members.within(cx.members.peers()));
        let mut order_all = |shards: &mut dyn Iterator<Item = ShardId>, it: Order<V>| {
            shards.for_each(|shard| order(shard, it.clone(), cx));
        };
        match self.stage {
            _ if members.is_empty() => {}
            Stage::Checking(ref pieces) => {
                pieces
                    .iter()
                    .for_each(|it| order(it.shard, Order::Check(header, it.clone(), to), cx));
            }
            Stage::Holding => order_all(&mut header.shards.iter(), Order::SendAgain(header, to)),
            Stage::Probing { rank, .. } => {
                order_all(
                    &mut header.shards.iter(),
                    Order::Vote(header, epoch, Ask::Probe(rank), to),
                );
            }
            Stage::Proposing(rank, verdict) => {
                let accept = Order::Vote(header, epoch, Ask::Accept(rank, verdict), to);
                order_all(&mut header.anchor().into_iter(), accept);
            }
            Stage::Settling(verdict) => {
                let (to, lacking) = (to.within(self.addressed), ReplicaSet::default());
                order_all(
                    &mut header.shards.iter(),
                    Order::Settle { header, verdict, to, lacking },
                );
            }
            Stage::Outbid(_) | Stage::Over => {}
        }
    }

    fn end<C: Command<Value = V>>(&mut self, fate: Fate<V>, cx: &mut Context<C>) {
        self.stage = Stage::Over;
        self.answer(fate, cx);
    }

    /// It rests only on answers that were synced, so it does not wait at the gate.
    fn answer<C: Command<Value = V>>(&mut self, fate: Fate<V>, cx: &mut Context<C>) {
        let Some(issued) = self.issued.take() else { return };
        match fate {
            Fate::Committed(path) => cx.tally.took(path),
            Fate::Lost => cx.tally.note(Event::BundleLost),
            _ => {}
        }
        cx.fates.push((issued.submitter.ticket, fate));
    }
}

fn order<C: Command>(shard: ShardId, order: Order<C::Value>, cx: &mut Context<C>) {
    cx.local.push((shard, Local::Order(order)));
}

#[cfg(test)]
impl<V: Value> Coordinator<V> {
    pub fn pieces(&self) -> usize {
        self.header.shards.len()
    }

    pub fn stage(&self) -> &'static str {
        match self.stage {
            Stage::Checking(_) => "checking",
            Stage::Holding => "holding",
            Stage::Probing { .. } => "probing",
            Stage::Proposing(..) => "proposing",
            Stage::Outbid(_) => "outbid",
            Stage::Settling(_) | Stage::Over => "settling",
        }
    }

    /// False for an answer that it will never look at.
    pub fn heeds(&self, answer: &Answer<V>) -> bool {
        match (answer, &self.stage) {
            (Answer::Status { rank, .. }, Stage::Probing { rank: ours, .. })
            | (Answer::Accepted(rank), Stage::Proposing(ours, _)) => rank == ours,
            (Answer::Settled, stage) => matches!(stage, Stage::Settling(_)),
            (Answer::Decided(_) | Answer::Outbid(_), stage) => !matches!(stage, Stage::Settling(_)),
            (_, stage) => matches!(stage, Stage::Checking(_) | Stage::Holding),
        }
    }
}
