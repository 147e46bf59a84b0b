//! Gets one RMW committed: by All-aboard if it can, else by Classic Paxos.
//!
//! The proposer always works on our own register's open slot, and promises or accepts there
//! before it asks anyone else. So the register alone tells which ballots are used and who leads.
//!
//! *All-aboard* skips the propose round. It sends an accept under a ballot below every classic one,
//! and needs an ack from every *seat*, which is a member's place in the view, in one epoch
//! (`Rule::EveryAck`).
//!
//! # Why All-aboard may answer after one round
//!
//! A classic RMW is answered once a quorum has its commit, since a read looks only at committed
//! values. `answer_at_once` answers while no other replica has the commit. What takes its place is:
//!
//! **Once every seat has acked an All-aboard accept, every voter, in that view and all later ones,
//! has either committed the slot or holds an accept of that proposal.**
//!
//! It is so at the last ack, and stays so:
//!
//! - No other All-aboard accept replaces it. A rival's issuer accepted its own first, as `start`
//!   needs a slot with no promise. It then acked ours, so ours has the higher ballot. One that has
//!   left its seat is of an old epoch, and ignored.
//! - A classic accept that replaces it carries the same proposal. Each member acked before it made
//!   any higher promise, so every promise reports an accept, and `Promises::obligation` says to
//!   help.
//! - A restart keeps it, since an ack waits for the disk (`Rule::SyncFirst`,
//!   `Rule::StoreOpenSlot`).
//! - A new voter finds it at all of its sources, and takes it over (`Copier::finish`).
//! - A sweep does not erase it (see `upkeep::sweeper`).
//!
//! So whatever starts after the answer is ordered after the RMW, though the commit may be lost:
//!
//! - *An RMW* cannot win this slot, and cannot run in the next without this one's commit.
//! - *A blind write* takes a higher version than its own replica's value, which is at least the
//!   RMW's base. The RMW's result has the version of its base, so the write outranks it.
//! - *A read* finds the accept in its own register, and waits for the slot
//!   (`Rule::ReadAfterAccept`, in `reader`). Otherwise 2 answers an `INCR` and dies, and a read at
//!   {1, 3} finds the old value at both. Test:
//!   `a_read_sees_an_rmw_whose_issuer_died_with_its_commit`.
//! - *A listing or a backup* reads each key that has an accept (`Rule::ListAfterAccept`).
//!
//! And whatever completed before the RMW began is in its base, because each member refuses a base
//! that is older than its own value (`Rule::BaseCheck`). `state::promises` extends that to an
//! accept that only some members took.
//!
//! A majority of acks would not do: a quorum that is not unanimous on the accept would give the
//! slot to another RMW, and a reader outside that majority would see no accept to wait for. The
//! model check `an_rmw_that_was_answered_after_one_round_is_never_unread` tries the schedules of
//! one such RMW, a read and a rejoin.

use super::announcement::{Announced, Conclusion};
use super::back_off::BackOff;
use super::key_context::KeyContext;
use super::next::Next;
use super::queue::{Answers, Queue};
use super::rmw::Rmw;
use super::round::Round;
use crate::protocol::data::{Command, Outcome, Value};
use crate::protocol::event::{Event, Path};
use crate::protocol::facts::{Accepted, Decision, Proposal};
use crate::protocol::ids::{Ballot, ReplicaId, RmwId, Slot};
use crate::protocol::message::{Message, News, Question, Response};
use crate::protocol::replicas::Members;
use crate::protocol::rule::Rule;
use crate::protocol::state::promises::{Obligation, Promises};

#[derive(Clone, Debug, Hash)]
pub struct Proposer<C: Command> {
    rmw: Rmw<C>,
    slot: Slot,
    /// How many slots in a row this key's job has lost to rivals.
    losses: u8,
    state: State<C::Value>,
}

#[derive(Clone, Debug, Hash)]
enum State<V: Value> {
    /// Will propose if the slot is free, and back off if it is not.
    NeedsSlot,
    BackingOff(BackOff),
    Proposing {
        round: Round<V>,
        ballot: Ballot,
        promises: Promises<V>,
    },
    /// `straggling` counts the ticks since a majority acked, for All-aboard's timeout.
    Accepting {
        round: Round<V>,
        ballot: Ballot,
        straggling: u32,
    },
}

impl<C: Command> Proposer<C> {
    /// Tries All-aboard if the slot is free and every member seems to be up. `outcome` is what the
    /// batch does to our own value. Classic Paxos computes it again, after its promises.
    pub fn start(id: RmwId, losses: u8, outcome: Outcome<C>, key_cx: &mut KeyContext<C>) -> Self {
        let mut proposer = Self::classic(id, losses, key_cx);
        let ballot = Ballot { round: 0, losses, proposer: key_cx.me() };
        if key_cx.acceptor.register.promised().is_none() {
            let all_here = key_cx.cx.members.allow_all_aboard() && key_cx.cx.suspects.is_empty();
            if all_here && !ballot.is_starving() && !key_cx.cx.classic_only {
                let proposal = proposer.rmw.propose(outcome, key_cx);
                proposer.accept(ballot, proposal, key_cx);
            } else {
                key_cx.cx.tally.note(Event::AllAboardSkipped);
            }
        }
        proposer
    }

    /// A proposer that goes straight to Classic Paxos.
    pub fn classic(id: RmwId, losses: u8, key_cx: &KeyContext<C>) -> Self {
        Self {
            rmw: Rmw::new(id),
            slot: key_cx.acceptor.register.open_slot(),
            losses,
            state: State::NeedsSlot,
        }
    }

    pub fn is_exposed(&self) -> bool {
        self.rmw.is_exposed()
    }

    pub fn round(&self) -> Option<&Round<C::Value>> {
        match &self.state {
            State::Proposing { round, .. } | State::Accepting { round, .. } => Some(round),
            State::NeedsSlot | State::BackingOff(_) => None,
        }
    }

    pub fn round_mut(&mut self) -> Option<&mut Round<C::Value>> {
        match &mut self.state {
            State::Proposing { round, .. } | State::Accepting { round, .. } => Some(round),
            State::NeedsSlot | State::BackingOff(_) => None,
        }
    }

    /// Gives up the present round, for one with a higher ballot.
    pub fn retry(&mut self) {
        self.state = State::NeedsSlot;
    }

    pub fn on_response(
        &mut self,
        from: ReplicaId,
        response: Response<C::Value>,
        key_cx: &mut KeyContext<C>,
    ) {
        match (response, &mut self.state) {
            (Response::Promise { accepted, newer }, State::Proposing { round, promises, .. }) => {
                round.count(from);
                promises.add(accepted.map(|it| *it));
                if let Some(update) = newer.filter(|_| Rule::FreshBase.holds()) {
                    key_cx.acceptor.merge(update);
                }
            }
            (Response::Ack, State::Accepting { round, .. }) => round.count(from),
            (Response::RmwIdCommitted(id, update), _) => {
                key_cx.acceptor.merge(update);
                key_cx.acceptor.registry.record(id);
            }
            (Response::LogTooLow(update), _) => key_cx.acceptor.merge(update),
            (Response::SeenHigherProp(ballot) | Response::SeenHigherAcc(ballot), _) => {
                key_cx.acceptor.register.promise(ballot);
                self.state = State::NeedsSlot;
            }
            (Response::BaseStale(update), _) => {
                key_cx.acceptor.merge(update);
                self.state = State::NeedsSlot;
            }
            _ => {}
        }
    }

    pub fn tick(&mut self, members: Members) {
        match &mut self.state {
            State::BackingOff(back_off) => back_off.tick(),
            State::Accepting { round, straggling, .. } => {
                *straggling += u32::from(members.is_majority(round.answered()));
            }
            State::NeedsSlot | State::Proposing { .. } => {}
        }
    }

    /// Must be called after every change to our own register, and after every response or tick.
    pub fn poll(&mut self, queue: &mut Queue<C>, key_cx: &mut KeyContext<C>) -> Next<C> {
        if let Some(id) = key_cx.acceptor.registry.committed(self.rmw.id) {
            return Next::Done(self.rmw.helped(id, queue, key_cx));
        }
        if key_cx.acceptor.register.last_slot() >= self.slot {
            return self.move_on(key_cx);
        }
        let members = key_cx.cx.members;
        match &mut self.state {
            State::NeedsSlot => self.contend(key_cx),
            State::BackingOff(back_off) => {
                if !back_off.has_stalled(key_cx.acceptor.register, key_cx.cx) {
                    return Next::Wait;
                }
                self.take_over(key_cx);
            }
            State::Proposing { ballot, .. }
                if key_cx.acceptor.register.promised() != Some(*ballot) =>
            {
                self.state = State::NeedsSlot;
            }
            State::Proposing { round, ballot, promises } => {
                if !members.is_majority(round.answered()) {
                    return Next::Wait;
                }
                let (ballot, obligation) = (*ballot, promises.obligation());
                let proposal = self.choose(obligation, queue, key_cx);
                self.accept(ballot, proposal, key_cx);
            }
            State::Accepting { round, ballot, straggling } => {
                let silent = members.all.without(round.answered());
                if !ballot.is_all_aboard() || !Rule::EveryAck.holds() {
                    let chosen = members.is_majority(round.answered());
                    return if chosen { self.commit(queue, key_cx) } else { Next::Wait };
                } else if silent.is_empty() {
                    return self.commit(queue, key_cx);
                } else if *straggling >= key_cx.cx.timing.stragglers {
                    key_cx.cx.tally.note(Event::AllAboardTimedOut);
                    key_cx.cx.suspects = key_cx.cx.suspects.with(silent);
                } else if !silent.overlaps(key_cx.cx.suspects) {
                    return Next::Wait;
                }
                self.state = State::NeedsSlot;
            }
        }
        Next::Again
    }

    /// Our slot is committed, and our own registry does not list our RMW. If we cannot be sure
    /// that it lost, it keeps its id in the next slot, where the registries of a quorum will tell.
    fn move_on(&mut self, key_cx: &mut KeyContext<C>) -> Next<C> {
        let last = key_cx.acceptor.register.last_slot();
        self.losses = self.losses.saturating_add(1);
        // We know the winner of the last slot, but not of those that we jumped over.
        self.rmw.lost(|slot| slot == last);
        if !self.rmw.is_exposed() {
            return Next::StartOver { losses: self.losses };
        }
        key_cx.cx.tally.note(Event::WinnerUnknown);
        (self.slot, self.state) = (last.next(), State::NeedsSlot);
        Next::Again
    }

    /// Proposes, unless a rival holds the slot, which is then given time to finish.
    fn contend(&mut self, key_cx: &mut KeyContext<C>) {
        match BackOff::behind(key_cx.acceptor.register) {
            Some(back_off) if back_off.holder().proposer != key_cx.me() => {
                key_cx.cx.tally.note(Event::BackedOff);
                self.state = State::BackingOff(back_off);
            }
            _ => self.propose(key_cx),
        }
    }

    /// Proposes above a rival that has stalled.
    pub fn take_over(&mut self, key_cx: &mut KeyContext<C>) {
        let holder = key_cx.acceptor.register.promised().unwrap_or_default().proposer;
        let accepted = key_cx.acceptor.register.accepted().is_some();
        key_cx.cx.tally.note(if accepted { Event::TookOverAccepted } else { Event::Stole });
        // All-aboard in the next slot would only wait for the same replica again.
        key_cx.cx.suspect(holder);
        self.propose(key_cx);
    }

    fn propose(&mut self, key_cx: &mut KeyContext<C>) {
        let register = &mut *key_cx.acceptor.register;
        let round = register.promised().map_or(0, |promised| promised.round) + 1;
        let ballot = Ballot { round, losses: self.losses, proposer: key_cx.cx.members.me };
        if ballot.is_starving() {
            key_cx.cx.tally.note(Event::ProposedStarving);
        }
        register.promise(ballot);
        let promises = Promises::new(register.accepted().cloned());
        let question = Question::Propose {
            slot: self.slot,
            ballot,
            rmw: self.rmw.id,
            stamp: register.stamp(),
        };
        self.state =
            State::Proposing { round: Round::broadcast(key_cx, question), ballot, promises };
    }

    /// What to put in the accept: a proposal that must be helped, or else our own. A majority has
    /// promised, and our own value is now as fresh as any of theirs.
    fn choose(
        &mut self,
        obligation: Obligation<C::Value>,
        queue: &Queue<C>,
        key_cx: &mut KeyContext<C>,
    ) -> Proposal<C::Value> {
        // Had we won an earlier slot, one of this majority would have said Rmw-id-committed.
        self.rmw.lost(|slot| slot < self.slot);
        let tally = &mut key_cx.cx.tally;
        match obligation {
            Obligation::Help(Accepted { ballot, proposal }) => {
                if ballot.is_all_aboard() {
                    tally.note(Event::AllAboardHelped);
                }
                let own = proposal.id.rmw == self.rmw.id;
                tally.note(if own { Event::HelpedSelf } else { Event::HelpedRival });
                return proposal;
            }
            Obligation::Ignore => tally.note(Event::AllAboardIgnored),
            Obligation::Free => {}
        }
        // With nobody waiting, the RMW has only to be settled, and a late effect would surprise.
        let outcome = if queue.is_abandoned() {
            Outcome { change: None, outputs: Vec::new() }
        } else {
            queue.execute_here(key_cx)
        };
        if outcome.change.is_none() {
            key_cx.cx.tally.note(Event::EmptyProposal);
        }
        self.rmw.propose(outcome, key_cx)
    }

    fn accept(&mut self, ballot: Ballot, proposal: Proposal<C::Value>, key_cx: &mut KeyContext<C>) {
        let accepted = Accepted { ballot, proposal };
        key_cx.acceptor.register.accept(accepted.clone());
        let round = Round::broadcast(key_cx, Question::Accept(accepted));
        self.state = State::Accepting { round, ballot, straggling: 0 };
    }

    /// The accept round has its quorum, so the slot is decided.
    fn commit(&mut self, queue: &mut Queue<C>, key_cx: &mut KeyContext<C>) -> Next<C> {
        let State::Accepting { round, .. } = std::mem::replace(&mut self.state, State::NeedsSlot)
        else {
            unreachable!("only an accept round decides a slot");
        };
        let informed = round.answered();
        let Question::Accept(Accepted { ballot, proposal }) = round.into_question() else {
            unreachable!("an accept round asks an accept");
        };
        key_cx.acceptor.commit(&proposal);
        if ballot.is_all_aboard() {
            key_cx.acceptor.note_confirmed(proposal.result());
            return self.answer_at_once(proposal.decision(), queue, key_cx);
        }
        let (id, stamp, slot) = (proposal.id, proposal.result(), proposal.slot);
        let announce = Some(Announced { news: News::Commit(proposal), stamp, slot, informed });
        let path = Path::Classic;
        if id.rmw == self.rmw.id {
            Next::Done(Conclusion { path, answers: self.rmw.answers(id, queue, key_cx), announce })
        } else {
            Next::Announce(Conclusion { path, answers: Answers::new(), announce })
        }
    }

    /// Answers without waiting for the commit to arrive anywhere, as the module's comment
    /// justifies. The commit is sent once and not acked. If it is lost, a read or the patrol
    /// decides the slot.
    fn answer_at_once(
        &mut self,
        decision: Decision,
        queue: &mut Queue<C>,
        key_cx: &mut KeyContext<C>,
    ) -> Next<C> {
        let commit = Message::Commit(key_cx.serials.shard, key_cx.key.clone(), decision);
        key_cx.cx.send(key_cx.cx.members.peers(), commit);
        for answer in self.rmw.answers(decision.id, queue, key_cx) {
            key_cx.cx.answer_all_aboard(answer.submitter, answer.output);
        }
        Next::Done(Conclusion { path: Path::AllAboard, answers: Answers::new(), announce: None })
    }
}
