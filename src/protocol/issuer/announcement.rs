//! The last round of a write, a write-back or a commit: store it at a majority, then answer.
//!
//! It runs apart from the key's job, so the next batch starts at once and its first message shares
//! a frame with this one. It then lingers, to learn which of the other replicas need repair.

use super::key_context::KeyContext;
use super::queue::Answers;
use super::round::Round;
use crate::protocol::context::Context;
use crate::protocol::data::{Command, Failure};
use crate::protocol::event::Path;
use crate::protocol::ids::{Carstamp, ReplicaId, Slot};
use crate::protocol::key::Key;
use crate::protocol::message::{News, Question, Response};
use crate::protocol::replicas::ReplicaSet;
use crate::protocol::rule::Rule;

/// What a role leaves behind when it is done with a batch.
pub struct Conclusion<C: Command> {
    pub path: Path,
    pub answers: Answers<C>,
    /// `None` if a majority is known to hold all that the answers rest on.
    pub announce: Option<Announced<C>>,
}

/// What a majority must store before the answers may go.
pub struct Announced<C: Command> {
    pub news: News<C::Value>,
    /// The least that a majority must hold.
    pub stamp: Carstamp,
    pub slot: Slot,
    /// Replicas that have the content already: they accepted the commit, or hold the value.
    pub informed: ReplicaSet,
}

#[derive(Clone, Debug, Hash)]
pub struct Announcement<C: Command> {
    pub key: Key,
    pub round: Round<C::Value>,
    /// `None` for a repair.
    path: Option<Path>,
    answers: Answers<C>,
    /// Ticks since the last submitter was answered.
    lingered: u32,
}

impl<C: Command> Announcement<C> {
    /// Gives `None` if nothing has to be sent, in which case the batch is answered at once.
    pub fn start(conclusion: Conclusion<C>, key_cx: &mut KeyContext<C>) -> Option<Self> {
        let Conclusion { path, mut answers, announce } = conclusion;
        let waits = match path {
            Path::AbdWrite => Rule::StoreFirst.holds(),
            Path::Classic => Rule::CommitFirst.holds(),
            _ => true,
        };
        if !waits {
            release(&mut answers, path, key_cx.cx);
        }
        let (peers, alone) = (key_cx.cx.members.peers(), ReplicaSet::only(key_cx.me()));
        let announce = announce.filter(|_| !key_cx.cx.members.is_majority(alone));
        let Some(Announced { news, stamp, slot, informed }) = announce else {
            release(&mut answers, path, key_cx.cx);
            return None;
        };
        let thin = match &news {
            News::Commit(proposal) => Some(News::ThinCommit(proposal.decision())),
            _ => None,
        };
        let round = Round::new(key_cx, Some(news), Question::Confirm { stamp, slot });
        let uninformed = peers.without(informed);
        round.ask(uninformed, key_cx.key, key_cx.cx);
        key_cx.cx.send(peers.without(uninformed), round.request(key_cx.key, thin));
        Some(Self { key: key_cx.key.clone(), round, path: Some(path), answers, lingered: 0 })
    }

    /// Asks one peer whether it holds what we do. Only if it does not is the value sent.
    pub fn repair(peer: ReplicaId, key_cx: &mut KeyContext<C>) -> Self {
        let (stamp, slot) =
            (key_cx.acceptor.register.stamp(), key_cx.acceptor.register.last_slot());
        let mut round = Round::new(key_cx, key_cx.last_commit(), Question::Confirm { stamp, slot });
        key_cx.cx.members.all.iter().filter(|&id| id != peer).for_each(|id| round.count(id));
        round.ask(ReplicaSet::only(peer), key_cx.key, key_cx.cx);
        Self { key: key_cx.key.clone(), round, path: None, answers: Answers::new(), lingered: 0 }
    }

    pub fn is_repair(&self) -> bool {
        self.path.is_none()
    }

    /// Gives the carstamp that it announces, if this ack has made the majority.
    pub fn on_ack(&mut self, from: ReplicaId, cx: &mut Context<C>) -> Option<Carstamp> {
        let was_stored = self.is_repair() || cx.members.is_majority(self.round.answered());
        self.round.count(from);
        self.release_if_stored(cx);
        let &Question::Confirm { stamp, .. } = self.round.question() else {
            unreachable!("an announcement asks for a confirmation");
        };
        (!was_stored && cx.members.is_majority(self.round.answered())).then_some(stamp)
    }

    pub fn on_new_epoch(&mut self, cx: &mut Context<C>) {
        self.round.restart(&self.key, cx);
        self.release_if_stored(cx);
    }

    fn release_if_stored(&mut self, cx: &mut Context<C>) {
        if let Some(path) = self.path.filter(|_| cx.members.is_majority(self.round.answered())) {
            release(&mut self.answers, path, cx);
        }
    }

    pub fn on_refusal(
        &self,
        from: ReplicaId,
        response: Response<C::Value>,
        key_cx: &mut KeyContext<C>,
    ) {
        self.round.screen(from, response, key_cx);
    }

    pub fn tick(&mut self, cx: &mut Context<C>) {
        let exposed = self.path != Some(Path::WriteBack);
        self.answers.retain(|answer| {
            let late = answer.submitter.deadline <= cx.now;
            if late {
                cx.fail(answer.submitter, Failure::of(answer.class, exposed));
            }
            !late
        });
        if self.answers.is_empty() {
            self.lingered += 1;
        } else {
            self.round.tick(&self.key, cx);
        }
    }

    /// Once it is over, the members that have not acked.
    pub fn outcome(&self, cx: &Context<C>) -> Option<ReplicaSet> {
        let silent = cx.members.others().without(self.round.answered());
        // A repair takes two round trips.
        let patience = cx.timing.linger + 3 * cx.round_trip;
        let waits = silent.overlaps(cx.members.voters) && self.lingered < patience;
        (self.answers.is_empty() && !waits).then_some(silent)
    }
}

fn release<C: Command>(answers: &mut Answers<C>, path: Path, cx: &mut Context<C>) {
    for answer in answers.drain(..) {
        cx.answer(answer.submitter, answer.output, path);
    }
}
