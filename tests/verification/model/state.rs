//! Three replicas, the messages in flight between them, and what clients have seen.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use crate::protocol::message::upkeep::{Sweep, Upkeep};
use crate::protocol::message::{News, Question, Request};
use crate::protocol::replicas::Members;
use crate::protocol::shard::Shard;
use crate::protocol::{Context, Message, ReplicaId, Timing};
use crate::verification::cell::{Cell, Op};
use crate::verification::history::{Call, is_linearizable};
use crate::verification::replica::{Envelope, Replica, committed, key};

/// One tick ends any wait. Nothing is resent, since nothing is lost for good. To ask only some is the
/// same as to ask all and lose the other messages.
pub const TIMING: Timing = Timing {
    ask_the_rest: 0,
    stragglers: 1,
    back_off: 1,
    too_far: 0,
    resend: u32::MAX,
    linger: 0,
    verdict: 1,
    chore: 1,
    doublings: 0,
};

/// Shared between states and hashed once, which is most of the search's speed.
#[derive(Clone, Debug)]
pub struct Interned<T>(u64, pub Arc<T>);

impl<T: Hash> Interned<T> {
    pub fn new(value: T) -> Self {
        Self(foldhash::quality::FixedState::default().hash_one(&value), Arc::new(value))
    }
}

impl<T> Hash for Interned<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl<T> PartialEq for Interned<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Interned<T> {
    /// Orders them in the same way in every state.
    pub fn fingerprint(&self) -> u64 {
        self.0
    }
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub struct State {
    pub replicas: Vec<Interned<(Shard<Op>, Members)>>,
    /// Sorted, so that the order of sending does not tell states apart.
    pub network: Vec<Interned<Envelope>>,
    /// By operation; `None` until it starts.
    pub calls: Vec<Option<Call>>,
    pub linearizable: bool,
    pub budget: Budget,
}

/// How many more of each may happen.
#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub struct Budget {
    /// A replica loses patience with all of its peers.
    pub timeouts: u8,
    pub duplicates: u8,
    /// Replica 1 starts a sweep.
    pub sweeps: u8,
    /// Replica 2 loses its memory.
    pub restarts: u8,
}

impl State {
    pub fn shard(&self, id: ReplicaId) -> &Shard<Op> {
        &self.replicas[id.index()].1.0
    }

    pub fn members(&self, id: ReplicaId) -> Members {
        self.replicas[id.index()].1.1
    }

    pub fn answered(&self) -> usize {
        self.calls.iter().flatten().filter(|call| call.returned.is_some()).count()
    }

    pub fn act(&mut self, id: ReplicaId, action: impl FnOnce(&mut Replica)) {
        let cx = Context::new(self.members(id), TIMING);
        let mut replica = Replica { shard: self.shard(id).clone(), cx };
        action(&mut replica);
        for (ticket, result) in replica.take_answers() {
            let at = 2 * self.answered() as u64 + 1;
            self.calls[ticket].as_mut().unwrap().returned = Some((at, result));
            self.linearizable &=
                is_linearizable(&Vec::from_iter(self.calls.iter().flatten().copied()));
        }
        let mut network = std::mem::take(&mut self.network);
        network.extend(replica.take_messages().into_iter().map(Interned::new));
        self.replicas[id.index()] = Interned::new((replica.shard, replica.cx.members));
        network.retain(|envelope| self.matters(&envelope.1));
        network.sort_by_key(|envelope| envelope.0);
        self.network = network;
    }

    /// Whether delivering it now would be the same as losing it. It may count for something later.
    pub fn is_early(&self, Envelope { to, message, .. }: &Envelope) -> bool {
        let (members, sweeper) = (self.members(*to), self.shard(*to).sweeper());
        match message {
            Message::Request(request) => {
                request.round.epoch > members.epoch || sweeper.freezes(&request.key)
            }
            Message::Upkeep(_, epoch, _) => *epoch > members.epoch,
            _ => false,
        }
    }

    /// False for a message that can never again have any effect.
    fn matters(&self, Envelope { from, to, message }: &Envelope) -> bool {
        let (epoch, sweeps) = (self.members(*to).epoch, self.shard(*to).sweeper().sweeps());
        match message {
            Message::Reply { round, .. } => self.shard(*to).in_flight().awaits(*round, *from),
            Message::Request(request) if request.round.epoch < epoch => false,
            // An erasure makes old news new again.
            Message::Request(_) if self.budget.sweeps > 0 || self.is_sweeping() => true,
            Message::Request(request) => {
                self.shard(*from).in_flight().awaits(request.round, *to)
                    || self.informs(request, *to)
            }
            Message::Upkeep(_, sent_in, upkeep) => match &**upkeep {
                // At most it draws a ledger, which the replica has broadcast already.
                Upkeep::Sweep(ledger, _) if ledger.sweeps < sweeps => false,
                Upkeep::Sweep(ledger, Sweep::Decided) => ledger.sweeps > sweeps,
                _ => *sent_in >= epoch,
            },
            Message::Commit(_, key, decision) => {
                let accepted = self.shard(*to).store().get(key).and_then(|it| it.accepted());
                accepted.is_some_and(|it| it.proposal.decision() == *decision)
            }
            Message::Reconfigure(..) | Message::View(_) | Message::Bundle(_) => true,
        }
    }

    fn is_sweeping(&self) -> bool {
        self.replicas.iter().any(|replica| replica.1.0.sweeper().is_pending())
    }

    fn informs(&self, request: &Request<Cell>, to: ReplicaId) -> bool {
        let held = committed(self.shard(to), &key(0));
        let news = match &request.news {
            None => false,
            Some(News::ThinCommit(decision)) => decision.slot > held.last.slot,
            Some(News::Commit(proposal)) => proposal.slot > held.last.slot,
            Some(News::Snapshot(it)) => it.stamp > held.stamp || it.last.slot > held.last.slot,
        };
        news || match &request.question {
            Question::Propose { slot, ballot, .. } => {
                *slot > held.last.slot || ballot.is_starving()
            }
            Question::Accept(accepted) => accepted.proposal.slot > held.last.slot,
            _ => false,
        }
    }
}
