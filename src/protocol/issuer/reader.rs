//! ABD reads: find the newest value that a majority knows of, and run the batch on it.
//!
//! The answer waits until a majority holds that value, so that no later read finds an older one
//! (`Rule::WriteBack`).
//!
//! An All-aboard RMW may have been answered while every peer still has the old value. But then our
//! own register has its accept or its commit (see `proposer`). So a read that finds an accept there
//! waits until that slot is committed, and takes the result into account. It looks only once, at
//! its start: an accept that arrives later was not answered before the read began.

use super::announcement::{Announced, Conclusion};
use super::back_off::BackOff;
use super::key_context::KeyContext;
use super::next::Next;
use super::queue::Queue;
use super::round::Round;
use crate::protocol::data::{Command, Value};
use crate::protocol::event::{Event, Path};
use crate::protocol::facts::Snapshot;
use crate::protocol::ids::{Carstamp, ReplicaId, Slot};
use crate::protocol::message::{News, Question, Response};
use crate::protocol::replicas::ReplicaSet;
use crate::protocol::rule::Rule;

#[derive(Clone, Debug, Hash)]
pub struct Reader<V: Value> {
    pub round: Round<V>,
    /// The carstamp that the question named, which `CarstampEqual` refers to.
    asked: Carstamp,
    /// The newest value that the round has seen. Our own register may move past it meanwhile,
    /// but to read that instead would need a write-back more often.
    stamp: Carstamp,
    value: V,
    /// Replicas that hold at least `stamp`.
    holders: ReplicaSet,
    /// The slot of the accept that we found at the start, and how long we have waited for its
    /// commit.
    awaited: Option<(Slot, BackOff)>,
}

impl<V: Value> Reader<V> {
    pub fn start<C: Command<Value = V>>(key_cx: &mut KeyContext<C>) -> Self {
        let register = &*key_cx.acceptor.register;
        let (stamp, open) =
            (register.stamp(), register.accepted().filter(|_| Rule::ReadAfterAccept.holds()));
        let awaited = open.map(|accepted| accepted.proposal.slot).zip(BackOff::behind(register));
        // The issuer may be alone in knowing that slot's outcome, so every peer is asked.
        let ask = if awaited.is_some() { Round::broadcast } else { Round::ask_majority };
        Self {
            round: ask(key_cx, Question::Read { stamp }),
            awaited,
            asked: stamp,
            stamp,
            value: key_cx.acceptor.register.committed().value.clone(),
            holders: ReplicaSet::only(key_cx.me()),
        }
    }

    pub fn tick(&mut self) {
        self.awaited.iter_mut().for_each(|(_, back_off)| back_off.tick());
    }

    pub fn on_response<C: Command<Value = V>>(
        &mut self,
        from: ReplicaId,
        response: Response<V>,
        key_cx: &mut KeyContext<C>,
    ) {
        let theirs = match response {
            Response::CarstampTooLow(update) => {
                let stamp = update.stamp;
                if stamp > self.stamp {
                    update.advance(self.stamp, &mut self.value);
                    self.stamp = stamp;
                    self.holders = ReplicaSet::only(key_cx.me());
                }
                key_cx.acceptor.merge(update);
                Some(stamp)
            }
            Response::CarstampEqual => Some(self.asked),
            Response::CarstampTooHigh => None,
            _ => return,
        };
        self.round.count(from);
        if theirs == Some(self.stamp) {
            self.holders.insert(from);
        }
    }

    pub fn poll<C: Command<Value = V>>(
        &mut self,
        queue: &mut Queue<C>,
        key_cx: &mut KeyContext<C>,
    ) -> Next<C> {
        if let Some((slot, back_off)) = &mut self.awaited {
            let Snapshot { stamp, ref value, last } = *key_cx.acceptor.register.committed();
            if last.slot < *slot {
                if !back_off.has_stalled(key_cx.acceptor.register, key_cx.cx)
                    || !back_off.has_outlasted_a_round(key_cx.cx)
                {
                    return Next::Wait;
                }
                key_cx.cx.tally.note(Event::ReadTookOver);
                return Next::TakeOver;
            } else if stamp > self.stamp {
                (self.stamp, self.value) = (stamp, value.clone());
                self.holders = ReplicaSet::only(key_cx.me());
            }
            key_cx.cx.tally.note(Event::ReadAwaitedCommit);
            self.awaited = None;
        }
        let members = key_cx.cx.members;
        if !members.is_majority(self.round.answered()) {
            return Next::Wait;
        }
        let outcome = queue.execute(&self.value, key_cx.occasion(self.stamp));
        if outcome.change.is_some() {
            key_cx.cx.tally.note(Event::ReadBecameRmw);
            return Next::Modify;
        }
        let answers = queue.finish(outcome.outputs);
        if members.is_majority(self.holders) || !Rule::WriteBack.holds() {
            return Next::Done(Conclusion { path: Path::AbdRead, answers, announce: None });
        }
        let announce = Some(Announced {
            news: News::Snapshot(key_cx.acceptor.register.latest_update()),
            stamp: self.stamp,
            slot: Slot(0),
            informed: self.holders,
        });
        Next::Done(Conclusion { path: Path::WriteBack, answers, announce })
    }
}
