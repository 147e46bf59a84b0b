//! A worker's node of the protocol, and what its tickets stand for.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use crossbeam_channel::Sender;
use slab::Slab;
use tracing::info;

use super::clock::{Clock, Every};
use super::mail::{Origin, Submission};
use crate::command::Op;
use crate::protocol::{
    Client, Failure, Identity, Node, Record, Setup, ShardId, ShardSet, Ticket, Timing,
};
use crate::resp::Reply;
use crate::status::Holdings;
use crate::storage::Storage;

/// A gather that is given up leaves its sender here, until this many later ones push it out.
const MAX_GATHERS: usize = 256;
const PROGRESS_EVERY: Duration = Duration::from_secs(1);

pub struct Core {
    pub node: Node<Op>,
    origins: Slab<Origin>,
    gathers: BTreeMap<u64, Sender<()>>,
    next_gather: u64,
}

impl Core {
    /// The node of these shards, with all that is stored for them.
    pub fn load(me: Identity, shards: ShardSet, storage: Option<&Storage>) -> anyhow::Result<Self> {
        let (all_shards, boot) = (ShardId::all().collect(), storage.map(|storage| storage.boot));
        let mut node = Node::new(Setup { me, timing: Timing::DEFAULT, shards, all_shards, boot });
        if let Some(storage) = storage {
            if let Some(view) = &storage.view {
                node.restore(Record::View(view.clone()));
            }
            let mut progress = Every::new(PROGRESS_EVERY, Instant::now() + PROGRESS_EVERY);
            for (done, shard) in (1..).zip(shards.iter()) {
                storage.load(shard, |record| node.restore(record))?;
                if progress.is_due(Instant::now()) {
                    info!("loaded {done} of this worker's {} shards", shards.iter().count());
                }
            }
        }
        Ok(Self { node, origins: Slab::new(), gathers: BTreeMap::new(), next_gather: 0 })
    }

    pub fn submit(&mut self, submission: Submission, clock: &Clock) {
        let Submission { origin, shard, key, op, deadline } = submission;
        let ticket = Ticket(self.origins.insert(origin) as u64);
        self.node.submit(shard, key, op, Client { ticket, deadline: clock.millis(deadline) });
    }

    pub fn answers(&mut self) -> impl Iterator<Item = (Origin, Result<Reply, Failure>)> {
        let answers = self.node.output().answers.drain(..);
        answers.map(|(client, result)| (self.origins.remove(client.ticket.0 as usize), result))
    }

    pub fn gather(&mut self, shard: ShardId, done: Sender<()>) {
        if self.gathers.len() >= MAX_GATHERS {
            self.gathers.pop_first();
        }
        self.next_gather += 1;
        self.gathers.insert(self.next_gather, done);
        self.node.gather(shard, Ticket(self.next_gather));
    }

    pub fn on_gathered(&mut self, ticket: Ticket) {
        // Whoever asked may have stopped waiting.
        let _ = self.gathers.remove(&ticket.0).map(|done| done.try_send(()));
    }

    pub fn holdings(&self) -> Holdings {
        let mut holdings = Holdings { shards_owed: self.node.shards_owed(), ..Holdings::default() };
        for shard in self.node.shards() {
            holdings.keys += shard.store().len();
            holdings.bytes += shard.store().bytes();
            holdings.repairs += shard.backlog();
        }
        holdings
    }
}
