//! ABD reads: find the newest value that a majority knows of, and run the batch on it.

use super::announcement::{Conclusion, Publication};
use super::queue::Queue;
use super::round::{Round, Site};
use super::step::Step;
use crate::protocol::data::{Command, Value};
use crate::protocol::event::{Event, Path};
use crate::protocol::ids::{Carstamp, ReplicaId, Slot};
use crate::protocol::message::{News, Question, Response};
use crate::protocol::replicas::ReplicaSet;
use crate::protocol::rule::Rule;

#[derive(Clone, Debug, Hash)]
pub struct Reader<V: Value> {
    pub round: Round<V>,
    asked: Carstamp,
    /// The newest value that the round has seen. The local register may move past it meanwhile,
    /// but to read that instead would need a write-back more often.
    stamp: Carstamp,
    value: V,
    /// Replicas that hold at least `stamp`.
    holders: ReplicaSet,
}

impl<V: Value> Reader<V> {
    pub fn start<C: Command<Value = V>>(site: &mut Site<C>) -> Self {
        let stamp = site.local.register.stamp();
        Self {
            round: Round::broadcast(site, Question::Read { stamp }),
            asked: stamp,
            stamp,
            value: site.local.register.committed().value.clone(),
            holders: ReplicaSet::only(site.me()),
        }
    }

    pub fn on_response<C: Command<Value = V>>(
        &mut self,
        from: ReplicaId,
        response: Response<V>,
        site: &mut Site<C>,
    ) {
        let theirs = match response {
            Response::CarstampTooLow(update) => {
                let stamp = update.stamp;
                if stamp > self.stamp {
                    update.advance(self.stamp, &mut self.value);
                    self.stamp = stamp;
                    self.holders = ReplicaSet::only(site.me());
                }
                site.local.merge(update);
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

    pub fn poll<C: Command<Value = V>>(&self, queue: &mut Queue<C>, site: &mut Site<C>) -> Step<C> {
        let members = site.cx.members;
        if !members.is_majority(self.round.answered()) {
            return Step::Wait;
        }
        let outcome = queue.execute(&self.value, site.occasion(self.stamp));
        if outcome.change.is_some() {
            site.cx.tally.note(Event::ReadBecameRmw);
            return Step::Modify;
        }
        let answers = queue.finish(outcome.outputs);
        if members.is_majority(self.holders) || !Rule::WriteBack.holds() {
            return Step::Done(Conclusion { path: Path::AbdRead, answers, publish: None });
        }
        let publish = Some(Publication {
            news: News::Snapshot(site.local.register.latest_update()),
            stamp: self.stamp,
            slot: Slot(0),
            informed: self.holders,
        });
        Step::Done(Conclusion { path: Path::WriteBack, answers, publish })
    }
}
