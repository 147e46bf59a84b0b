//! The passive role: takes in news and answers questions about one key.

use super::register::Register;
use super::registry::Registry;
use crate::protocol::data::Value;
use crate::protocol::event::{Event, Tally};
use crate::protocol::facts::{Accepted, Decision, Proposal, Snapshot, Update};
use crate::protocol::ids::{Ballot, Carstamp, ReplicaId, RmwId, Slot};
use crate::protocol::message::{News, Question, Response};
use crate::protocol::rule::Rule;

/// One key's register with its shard's registry. Every commit goes through here, so that no slot
/// is closed without its winner being registered.
pub struct Acceptor<'a, V: Value> {
    pub register: &'a mut Register<V>,
    pub registry: &'a mut Registry,
    /// The carstamp of the newest value that is known to have taken effect.
    pub(super) confirmed: &'a mut Carstamp,
}

/// A refusal is a response too. `Err` lets the checks return it early.
type OrRefusal<T, V> = Result<T, Response<V>>;

impl<V: Value> Acceptor<'_, V> {
    pub fn learn(&mut self, news: News<V>, tally: &mut Tally) {
        match news {
            News::ThinCommit(decision) => {
                if self.register.commit_accepted(decision) {
                    tally.note(Event::ThinCommitApplied);
                    self.registry.record(decision.id);
                }
            }
            News::Commit(proposal) => {
                if self.register.can_commit(&proposal) {
                    tally.note(Event::CommitApplied);
                    self.commit(&proposal);
                }
            }
            News::Snapshot(update) => self.merge(update),
        }
    }

    /// No read that starts from now on can find a value older than this one. That lets a bundle
    /// read it without a hold.
    pub fn note_confirmed(&mut self, stamp: Carstamp) {
        *self.confirmed = stamp.max(*self.confirmed);
    }

    pub fn commit(&mut self, proposal: &Proposal<V>) {
        self.register.commit(proposal);
        self.registry.record(proposal.id);
    }

    pub fn merge(&mut self, update: Update<V>) {
        let winner = update.last.id;
        if self.register.merge(update) {
            self.registry.record(winner);
        }
    }

    pub fn answer(&mut self, from: ReplicaId, question: Question<V>) -> Response<V> {
        let verdict = match question {
            Question::Read { stamp } => Ok(self.compare(stamp)),
            Question::Stamp => Ok(Response::Stamp(self.register.stamp())),
            Question::Propose { slot, ballot, rmw, stamp } => {
                self.propose(slot, ballot, rmw, stamp)
            }
            Question::Accept(accepted) => self.accept(from, accepted),
            Question::Confirm { stamp, slot } => Ok(self.confirm(stamp, slot)),
        };
        verdict.unwrap_or_else(|refusal| refusal)
    }

    fn compare(&self, stamp: Carstamp) -> Response<V> {
        match stamp.cmp(&self.register.stamp()) {
            std::cmp::Ordering::Less => Response::CarstampTooLow(self.register.update_since(stamp)),
            std::cmp::Ordering::Equal => Response::CarstampEqual,
            std::cmp::Ordering::Greater => Response::CarstampTooHigh,
        }
    }

    fn confirm(&self, stamp: Carstamp, slot: Slot) -> Response<V> {
        if self.register.last_slot() < slot {
            Response::LogTooHigh(self.register.stamp())
        } else if self.register.stamp() < stamp {
            Response::ValueMissing(self.register.stamp())
        } else {
            Response::Ack
        }
    }

    fn propose(
        &mut self,
        slot: Slot,
        ballot: Ballot,
        rmw: RmwId,
        stamp: Carstamp,
    ) -> OrRefusal<Response<V>, V> {
        self.check_uncommitted(rmw, stamp)?;
        if slot < self.register.open_slot() && ballot.is_starving() {
            // A distant proposer may always arrive a slot late, so it is promised the open one.
            self.register.promise(Ballot { round: 1, ..ballot });
        }
        self.check_slot(slot, stamp)?;
        self.check_ballot(ballot)?;
        self.register.promise(ballot);
        Ok(Response::Promise {
            accepted: self.register.accepted().cloned().map(Box::new),
            newer: (self.register.stamp() > stamp).then(|| self.register.update_since(stamp)),
        })
    }

    fn accept(&mut self, from: ReplicaId, accepted: Accepted<V>) -> OrRefusal<Response<V>, V> {
        let Accepted { ballot, ref proposal } = accepted;
        // Only the issuer can use that answer. A helper must go on, to get its own slot decided.
        if proposal.id.rmw.session.replica == from {
            self.check_uncommitted(proposal.id.rmw, proposal.base)?;
        }
        self.check_slot(proposal.slot, proposal.base)?;
        self.check_ballot(ballot)?;
        // All-aboard has no propose round to bring its base up to date, so acceptors vouch for it.
        if ballot.is_all_aboard()
            && proposal.base < self.register.stamp()
            && Rule::BaseCheck.holds()
        {
            return Err(Response::BaseStale(self.register.update_since(proposal.base)));
        }
        if !self.register.can_commit(proposal) {
            return Err(Response::ValueMissing(self.register.stamp()));
        }
        self.register.accept(accepted);
        Ok(Response::Ack)
    }

    fn check_uncommitted(&self, rmw: RmwId, theirs: Carstamp) -> OrRefusal<(), V> {
        match self.registry.committed(rmw) {
            Some(id) => Err(Response::RmwIdCommitted(id, self.register.update_since(theirs))),
            None => Ok(()),
        }
    }

    /// Because of Log-too-high, a slot is decided only after a majority has registered the winner
    /// of the one before. So every later propose round meets a replica that has registered it.
    fn check_slot(&mut self, slot: Slot, theirs: Carstamp) -> OrRefusal<(), V> {
        if slot < self.register.open_slot() {
            return Err(Response::LogTooLow(self.register.update_since(theirs)));
        }
        if slot > self.register.open_slot() {
            if Rule::LogTooHigh.holds() {
                return Err(Response::LogTooHigh(self.register.stamp()));
            }
            // Reached only in tests, which remove the rule.
            let last = Decision { slot: Slot(slot.0 - 1), ..Decision::default() };
            self.register.merge(Snapshot { last, ..Snapshot::default() }.into());
        }
        Ok(())
    }

    /// An equal ballot passes: it is the same proposer's accept, or a resend.
    fn check_ballot(&self, ballot: Ballot) -> OrRefusal<(), V> {
        match self.register.promised() {
            Some(promised) if promised > ballot && Rule::KeepPromise.holds() => {
                Err(match self.register.accepted() {
                    Some(_) => Response::SeenHigherAcc(promised),
                    None => Response::SeenHigherProp(promised),
                })
            }
            _ => Ok(()),
        }
    }
}
