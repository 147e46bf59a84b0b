//! ABD writes: learn the highest carstamp from a majority, then store a value above it.

use super::announcement::{Announced, Conclusion};
use super::key_context::KeyContext;
use super::next::Next;
use super::queue::Queue;
use super::round::Round;
use crate::protocol::data::{Command, Value};
use crate::protocol::event::{Event, Path};
use crate::protocol::ids::{Ballot, Carstamp, Epoch, ReplicaId, Slot};
use crate::protocol::message::{News, Question, Response};
use crate::protocol::replicas::ReplicaSet;
use crate::protocol::rule::Rule;

#[derive(Clone, Debug, Hash)]
pub struct Writer<V: Value> {
    pub round: Round<V>,
    highest: Carstamp,
}

impl<V: Value> Writer<V> {
    /// Whether the batch must take its turn as an RMW. A blind write never loses, so a stream of
    /// them would starve a transaction that holds the key, or a proposer whose result must survive.
    pub fn must_yield<C: Command<Value = V>>(queue: &Queue<C>, key_cx: &KeyContext<C>) -> bool {
        let register = &*key_cx.acceptor.register;
        register.committed().value.is_provisional()
            || register.promised().is_some_and(Ballot::is_starving)
            || queue.is_urgent()
    }

    pub fn start<C: Command<Value = V>>(key_cx: &mut KeyContext<C>) -> Self {
        Self { round: Round::ask_majority(key_cx, Question::Stamp), highest: Carstamp::default() }
    }

    pub fn on_response(&mut self, from: ReplicaId, response: Response<V>) {
        if let Response::Stamp(stamp) = response {
            self.round.count(from);
            if Rule::WriteAboveMajority.holds() {
                self.highest = self.highest.max(stamp);
            }
        }
    }

    pub fn poll<C: Command<Value = V>>(
        &self,
        queue: &mut Queue<C>,
        key_cx: &mut KeyContext<C>,
    ) -> Next<C> {
        if !key_cx.cx.members.is_majority(self.round.answered()) {
            return Next::Wait;
        }
        if !queue.is_blind() {
            key_cx.cx.tally.note(Event::WriteLeftItsBatch);
            return Next::StartOver { losses: 0 };
        } else if Self::must_yield(queue, key_cx) {
            key_cx.cx.tally.note(Event::WriteYielded);
            return Next::Modify;
        }
        let mut value = V::default();
        let outcome = queue.execute(&value, key_cx.occasion(Carstamp::default()));
        if let Some(change) = &outcome.change {
            value.apply(change);
        }
        // Our register holds our earlier writes, so no carstamp is ever used twice.
        let epoch =
            if Rule::StampEpoch.holds() { key_cx.cx.members.epoch } else { Epoch::default() };
        let stamp =
            self.highest.max(key_cx.acceptor.register.stamp()).overwritten_by(key_cx.me(), epoch);
        key_cx.acceptor.register.write(stamp, value);
        Next::Done(Conclusion {
            path: Path::AbdWrite,
            answers: queue.finish(outcome.outputs),
            announce: Some(Announced {
                news: News::Snapshot(key_cx.acceptor.register.latest_update()),
                stamp,
                slot: Slot(0),
                informed: ReplicaSet::default(),
            }),
        })
    }
}
