//! The last round of a write, a write-back or a commit: store it at a majority, then answer.
//!
//! It runs apart from the key's job, so the next batch starts at once and its first message shares
//! a frame with this one.

use super::context::Context;
use super::data::{Command, Failure, Key};
use super::event::Path;
use super::ids::{Carstamp, RoundId, Slot};
use super::message::{News, Question, Response};
use super::queue::Answers;
use super::replicas::{ReplicaId, ReplicaSet};
use super::round::{Round, Site};

/// What a role leaves behind when it is done with a batch.
pub struct Conclusion<C: Command> {
    pub path: Path,
    pub answers: Answers<C>,
    /// `None` if a majority is known to hold all that the answers rest on.
    pub publish: Option<Publication<C>>,
}

pub struct Publication<C: Command> {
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
    round: Round<C::Value>,
    path: Path,
    answers: Answers<C>,
}

impl<C: Command> Announcement<C> {
    /// Gives `None` if the clients could be answered at once.
    pub fn start(conclusion: Conclusion<C>, site: &mut Site<C>) -> Option<Self> {
        let Conclusion { path, mut answers, publish } = conclusion;
        let peers = site.cx.members.peers();
        let Some(Publication { news, stamp, slot, informed }) =
            publish.filter(|_| !peers.is_empty())
        else {
            release(&mut answers, path, site.cx);
            return None;
        };
        let thin = match &news {
            News::Commit(proposal) => Some(News::ThinCommit(proposal.decision())),
            _ => None,
        };
        let round = Round::new(site, Some(news), Question::Confirm { stamp, slot });
        let uninformed = peers.without(informed);
        round.ask(uninformed, site.key, site.cx);
        site.cx.send(peers.without(uninformed), round.request(site.key, thin));
        Some(Self { key: site.key.clone(), round, path, answers })
    }

    pub fn awaits(&self, id: RoundId, from: ReplicaId) -> bool {
        self.round.awaits(id, from)
    }

    pub fn on_ack(&mut self, from: ReplicaId, cx: &mut Context<C>) {
        self.round.count(from);
        if cx.members.is_majority(self.round.answered()) {
            release(&mut self.answers, self.path, cx);
        }
    }

    pub fn on_refusal(&self, from: ReplicaId, response: Response<C::Value>, site: &mut Site<C>) {
        self.round.screen(from, response, site);
    }

    pub fn tick(&mut self, cx: &mut Context<C>) {
        let exposed = self.path != Path::WriteBack;
        self.answers.retain(|answer| {
            let late = answer.client.deadline <= cx.now;
            if late {
                cx.fail(answer.client.ticket, Failure::of(answer.class, exposed));
            }
            !late
        });
        self.round.tick(&self.key, cx);
    }

    /// Once nobody waits, a replica that missed the news learns it when it next meets the key.
    pub fn is_over(&self) -> bool {
        self.answers.is_empty()
    }
}

fn release<C: Command>(answers: &mut Answers<C>, path: Path, cx: &mut Context<C>) {
    for answer in answers.drain(..) {
        cx.answer(answer.client.ticket, answer.output, path);
    }
}
