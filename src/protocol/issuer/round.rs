//! One question put to every peer, and asked again until enough of them have answered.

use super::key_context::KeyContext;
use crate::protocol::context::Context;
use crate::protocol::data::{Command, Value};
use crate::protocol::event::Event;
use crate::protocol::facts::Content;
use crate::protocol::ids::{Generation, ReplicaId, RoundId};
use crate::protocol::key::Key;
use crate::protocol::message::{Message, News, Question, Request, Response};
use crate::protocol::replicas::ReplicaSet;
use crate::protocol::rule::Rule;

/// The wait before a resend doubles this often and no more, so that a key is served soon after a
/// partition heals. These first resends skip a congested peer, which more copies of a large value
/// would only slow down.
const EARLY_RESENDS: u32 = 3;

#[derive(Clone, Debug, Hash)]
pub struct Round<V: Value> {
    id: RoundId,
    generation: Generation,
    news: Option<News<V>>,
    question: Question<V>,
    /// Includes this replica, which does its own part before the round starts.
    answered: ReplicaSet,
    /// Those that are spared the question unless the others are slow.
    reserve: ReplicaSet,
    ticks: u32,
    resends: u32,
}

impl<V: Value> Round<V> {
    /// A round that has sent nothing yet.
    pub fn new<C: Command>(
        key_cx: &mut KeyContext<C>,
        news: Option<News<V>>,
        question: Question<V>,
    ) -> Self {
        let (shard, epoch) = (key_cx.serials.shard, key_cx.cx.members.epoch);
        Self {
            id: RoundId { shard, epoch, owner: key_cx.owner, serial: key_cx.serials.next() },
            generation: key_cx.generation,
            news,
            question,
            answered: ReplicaSet::only(key_cx.me()),
            reserve: ReplicaSet::default(),
            ticks: 0,
            resends: 0,
        }
    }

    pub fn broadcast<C: Command<Value = V>>(
        key_cx: &mut KeyContext<C>,
        question: Question<V>,
    ) -> Self {
        let round = Self::new(key_cx, key_cx.last_commit(), question);
        round.ask(key_cx.cx.members.peers(), key_cx.key, key_cx.cx);
        round
    }

    /// Asks only as many peers as a majority takes, and the same ones each time while they are
    /// prompt. The rest are asked if those are slow.
    pub fn ask_majority<C: Command<Value = V>>(
        key_cx: &mut KeyContext<C>,
        question: Question<V>,
    ) -> Self {
        let Context { members, suspects, laggards, timing, .. } = *key_cx.cx;
        let (prompt, needed) =
            (members.peers().without(suspects.with(laggards)), members.majority() - 1);
        if timing.ask_the_rest == 0 || prompt.len() < needed {
            return Self::broadcast(key_cx, question);
        }
        let (after, before) = (prompt.iter().filter(|&id| id > members.me), prompt.iter());
        let first: ReplicaSet = after.chain(before).take(needed).collect();
        let round = Self::new(key_cx, key_cx.last_commit(), question);
        round.ask(first, key_cx.key, key_cx.cx);
        Self { reserve: members.peers().without(first), ..round }
    }

    pub fn ask<C: Command<Value = V>>(&self, to: ReplicaSet, key: &Key, cx: &mut Context<C>) {
        if !to.is_empty() {
            cx.send(to, self.request(key, self.news.clone()));
        }
    }

    pub fn request(&self, key: &Key, news: Option<News<V>>) -> Message<V> {
        let (round, generation, question) = (self.id, self.generation, self.question.clone());
        Message::Request(Request { round, generation, key: key.clone(), news, question })
    }

    /// Asks again after a sweep, during which peers may have ignored the question.
    pub fn renew<C: Command<Value = V>>(
        &mut self,
        generation: Generation,
        key: &Key,
        cx: &mut Context<C>,
    ) {
        self.generation = generation;
        self.ask(cx.members.peers().without(self.answered), key, cx);
    }

    /// Starts again from no answers, since quorums are counted within one epoch.
    pub fn restart<C: Command<Value = V>>(&mut self, key: &Key, cx: &mut Context<C>) {
        self.id.epoch = cx.members.epoch;
        if Rule::CountAgain.holds() {
            self.answered = ReplicaSet::only(cx.members.me);
        }
        self.ask(cx.members.peers(), key, cx);
    }

    pub fn question(&self) -> &Question<V> {
        &self.question
    }

    pub fn into_question(self) -> Question<V> {
        self.question
    }

    pub fn answered(&self) -> ReplicaSet {
        self.answered
    }

    pub fn count(&mut self, replica: ReplicaId) {
        self.answered.insert(replica);
    }

    /// False for a reply to an earlier round, and for a second reply from one replica.
    pub fn awaits(&self, id: RoundId, from: ReplicaId) -> bool {
        id == self.id && !self.answered.contains(from)
    }

    /// Passes a response on, unless it says that its sender lags. Such a replica is asked again,
    /// with our snapshot in the same message, so that no reordering can leave it behind twice.
    pub fn screen<C: Command<Value = V>>(
        &self,
        from: ReplicaId,
        response: Response<V>,
        key_cx: &mut KeyContext<C>,
    ) -> Option<Response<V>> {
        let (Response::LogTooHigh(theirs) | Response::ValueMissing(theirs)) = response else {
            return Some(response);
        };
        let update = key_cx.acceptor.register.update_since(theirs);
        if matches!(&update.content, Content::Changes(changes) if !changes.is_empty()) {
            key_cx.cx.tally.note(Event::ChangesSent);
        }
        let news = News::Snapshot(update);
        key_cx.cx.send(ReplicaSet::only(from), self.request(key_cx.key, Some(news)));
        None
    }

    pub fn tick<C: Command<Value = V>>(&mut self, key: &Key, cx: &mut Context<C>) {
        self.ticks += 1;
        let silent = cx.members.peers().without(self.answered).without(self.reserve);
        if !self.reserve.is_empty()
            && (self.ticks >= cx.timing.ask_the_rest || silent.overlaps(cx.suspects))
        {
            cx.tally.note(Event::AskedTheRest);
            cx.laggards = silent;
            let reserve = std::mem::take(&mut self.reserve);
            self.ask(reserve, key, cx);
        }
        if self.ticks >= cx.timing.doubled(cx.timing.resend, self.resends) {
            let spared =
                if self.resends < EARLY_RESENDS { cx.congested } else { ReplicaSet::default() };
            self.ticks = 0;
            self.resends = EARLY_RESENDS.min(self.resends + 1);
            cx.tally.note(Event::Resent);
            self.ask(cx.members.peers().without(self.answered).without(spared), key, cx);
        }
    }
}
