//! The invariants on what replicas send each other. A write's acks are counted within one epoch. A copy
//! gets every key that its source holds all through it, and no source holds a vote that is not copied.

use foldhash::HashMap;

use crate::protocol::facts::Content;
use crate::protocol::ids::{Epoch, Generation, RoundId, ShardId};
use crate::protocol::message::upkeep::Upkeep;
use crate::protocol::message::{News, Question, Request, Response};
use crate::protocol::{Key, Message, Node, ReplicaId, ReplicaSet};
use crate::verification::cell::Op;
use crate::verification::replica::Envelope;

#[derive(Default)]
pub struct Exchanges {
    /// By issuer, shard and serial, the number that a round stores.
    rounds: HashMap<(ReplicaId, ShardId, u64), u64>,
    /// By number, the acks of the last epoch that had any, and whether any epoch's were a majority.
    acks: HashMap<u64, (Epoch, ReplicaSet, bool)>,
    /// The keys that each has yet to get, unless the generation changes.
    copies: HashMap<Transfer, (Generation, Vec<Key>)>,
}

#[derive(PartialEq, Eq, Hash)]
struct Transfer {
    copier: ReplicaId,
    source: ReplicaId,
    shard: ShardId,
    epoch: Epoch,
    id: u64,
}

impl Exchanges {
    /// `node` is about to receive it.
    pub fn on_delivery(&mut self, envelope: &Envelope, node: &Node<Op>) -> Result<(), String> {
        let (from, to, members) = (envelope.from, envelope.to, node.cx.members);
        match &envelope.message {
            Message::Request(Request {
                round,
                news: Some(News::Snapshot(update)),
                question,
                ..
            }) => {
                if let (Content::Whole(cell), Question::Confirm { stamp, .. }) =
                    (&update.content, question)
                    && (*stamp, stamp.writer, { stamp.slot.0 }) == (update.stamp, from, 0)
                {
                    self.rounds
                        .extend(cell.number.map(|it| ((from, round.shard, round.serial), it)));
                }
            }
            &Message::Reply {
                round: RoundId { shard, epoch, serial, .. },
                response: Response::Ack,
            } => {
                if let Some(&number) =
                    self.rounds.get(&(to, shard, serial)).filter(|_| epoch == members.epoch)
                {
                    let (counted_in, acks, stored) = self.acks.entry(number).or_default();
                    if std::mem::replace(counted_in, epoch) != epoch {
                        *acks = ReplicaSet::only(to);
                    }
                    acks.insert(from);
                    *stored |= members.is_majority(*acks);
                }
            }
            &Message::Upkeep(shard, epoch, ref upkeep) => {
                let copy = |copier, source, id| Transfer { copier, source, shard, epoch, id };
                let (store, sweeper) = (node.shard(shard).store(), node.shard(shard).sweeper());
                match &**upkeep {
                    Upkeep::PageRequest(_)
                        if sweeper.accepted_verdict().is_some() && !sweeper.is_pending() =>
                    {
                        return Err("a source holds a vote on a verdict".into());
                    }
                    Upkeep::PageRequest(request) if request.cursor.is_none() => {
                        let keys =
                            store.registers().map(|it| it.0.clone()).filter(|_| node.is_synced());
                        let held = (sweeper.ledger().generation, keys.collect());
                        self.copies.entry(copy(from, to, request.copy)).or_insert(held);
                    }
                    Upkeep::Page(page) => {
                        let Some((generation, keys)) =
                            self.copies.get_mut(&copy(to, from, page.request.copy))
                        else {
                            return Ok(());
                        };
                        keys.retain(|key| page.registers.iter().all(|it| it.0 != *key));
                        if page.next.is_none()
                            && page.ledger.generation == *generation
                            && !keys.is_empty()
                        {
                            return Err("a copy has missed a key".into());
                        }
                    }
                    _ => {}
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Its next run may use the same serials.
    pub fn on_stop(&mut self, replica: ReplicaId) {
        self.rounds.retain(|round, _| round.0 != replica);
    }

    /// For a blind write of this number that was acknowledged.
    pub fn on_written(&self, number: u64) -> Result<(), String> {
        match self.acks.get(&number) {
            Some((.., false)) => Err("a write was answered on the acks of several epochs".into()),
            _ => Ok(()),
        }
    }
}
