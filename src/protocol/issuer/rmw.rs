//! An RMW as its issuer sees it: an id, and the computations of it that may still be committed.

use smallvec::SmallVec;

use super::announcement::{Announced, Conclusion};
use super::key_context::KeyContext;
use super::queue::{Answers, Queue};
use crate::protocol::data::{Command, Outcome};
use crate::protocol::event::{Event, Path};
use crate::protocol::facts::Proposal;
use crate::protocol::ids::{Carstamp, ComputationId, RmwId, Slot};
use crate::protocol::message::News;
use crate::protocol::replicas::ReplicaSet;

#[derive(Clone, Debug, Hash)]
struct Computation<C: Command> {
    attempt: u32,
    slot: Slot,
    result: Carstamp,
    outputs: Vec<C::Output>,
}

#[derive(Clone, Debug, Hash)]
pub struct Rmw<C: Command> {
    pub id: RmwId,
    attempts: u32,
    /// At most two, in one slot: an All-aboard one and a classic one. After a classic accept, our
    /// own promise always reports something that must be helped, so we compute no more there.
    live: SmallVec<[Computation<C>; 1]>,
}

impl<C: Command> Rmw<C> {
    pub fn new(id: RmwId) -> Self {
        Self { id, attempts: 0, live: SmallVec::new() }
    }

    /// Whether it may have been committed, or may yet be. While so, its session cannot be reused
    /// and its commands cannot be dropped.
    pub fn is_exposed(&self) -> bool {
        !self.live.is_empty()
    }

    /// Forgets the computations in slots that are proven to have gone to others.
    pub fn lost(&mut self, proven: impl Fn(Slot) -> bool) {
        self.live.retain(|computation| !proven(computation.slot));
    }

    /// Records an execution on our own value, as a proposal for the open slot.
    pub fn propose(
        &mut self,
        outcome: Outcome<C>,
        key_cx: &mut KeyContext<C>,
    ) -> Proposal<C::Value> {
        if self.is_exposed() {
            key_cx.cx.tally.note(Event::Recomputed);
        }
        self.attempts += 1;
        let proposal = Proposal {
            slot: key_cx.acceptor.register.open_slot(),
            id: ComputationId { rmw: self.id, attempt: self.attempts },
            base: key_cx.acceptor.register.stamp(),
            change: outcome.change,
        };
        self.live.push(Computation {
            attempt: self.attempts,
            slot: proposal.slot,
            result: proposal.result(),
            outputs: outcome.outputs,
        });
        assert!(self.live.len() <= 2 && self.live[0].slot == proposal.slot);
        proposal
    }

    /// The answers of the computation that we have just committed ourselves.
    pub fn answers(
        &mut self,
        id: ComputationId,
        queue: &mut Queue<C>,
        key_cx: &mut KeyContext<C>,
    ) -> Answers<C> {
        let winner = self.settle(id, queue, key_cx);
        queue.finish(winner.outputs)
    }

    /// Concludes an RMW that we find in the registry, because another replica committed it.
    pub fn helped(
        &mut self,
        id: ComputationId,
        queue: &mut Queue<C>,
        key_cx: &mut KeyContext<C>,
    ) -> Conclusion<C> {
        let Computation { slot, result, outputs, .. } = self.settle(id, queue, key_cx);
        let announce = if key_cx.acceptor.register.last_slot() > slot {
            // A majority had committed our slot before it accepted for the next.
            key_cx.cx.tally.note(Event::CommitSkipped);
            None
        } else {
            let news = News::ThinCommit(key_cx.acceptor.register.committed().last);
            Some(Announced { news, stamp: result, slot, informed: ReplicaSet::default() })
        };
        Conclusion { path: Path::Helped, answers: queue.finish(outputs), announce }
    }

    fn settle(
        &mut self,
        id: ComputationId,
        queue: &Queue<C>,
        key_cx: &mut KeyContext<C>,
    ) -> Computation<C> {
        if id.attempt != self.attempts {
            key_cx.cx.tally.note(Event::EarlierComputationWon);
        }
        if queue.is_abandoned() {
            key_cx.cx.tally.note(Event::SettledAbandoned);
        }
        let mut live = self.live.drain(..);
        live.find(|computation| computation.attempt == id.attempt)
            .expect("a committed computation is one that its issuer still holds")
    }
}
