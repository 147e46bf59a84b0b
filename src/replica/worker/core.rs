//! A worker's node of the protocol, and those who wait for it.

use std::time::{Duration, Instant};

use crossbeam_channel::Sender;
use slab::Slab;
use tracing::info;

use super::clock::{Clock, Every};
use super::generator::{self, Generator};
use super::mail::{Answer, Origin, Sharded, Submission};
use crate::protocol::{Node, Record, Setup, ShardId, ShardSet, Submitter, Ticket, Timing};
use crate::redis::dispatch::{Load, Operation};
use crate::replica::storage::Storage;
use crate::status::{Holdings, Keyspace, Meter, Status};
use crate::transaction::Queries;

const PROGRESS_EVERY: Duration = Duration::from_secs(1);

pub struct Core {
    pub node: Node<Operation>,
    /// Each with the time of its submission.
    origins: Slab<(Origin, Instant)>,
    pub meter: Meter,
    pub queries: Queries<(Origin, Instant)>,
    shards: ShardSet,
    generator: Option<Generator>,
}

impl Core {
    /// The node of these shards, with all that is stored for them.
    pub fn load(
        status: &Status,
        shards: ShardSet,
        storage: Option<&Storage>,
    ) -> anyhow::Result<Self> {
        let (all_shards, boot) = (ShardId::all().collect(), storage.map(|storage| storage.boot));
        let (me, meter) = (status.membership.me, status.metrics.meter());
        let mut node = Node::new(Setup {
            me,
            timing: Timing::DEFAULT,
            shards,
            all_shards,
            shard_of: ShardId::of,
            boot,
        });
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
        let (origins, queries) = (Slab::new(), Queries::new());
        Ok(Self { node, origins, meter, queries, shards, generator: None })
    }

    /// Clients' operations and transactions only.
    pub fn in_flight(&self) -> usize {
        self.origins.len() + self.queries.bundler.in_flight()
    }

    pub fn has_work(&self) -> bool {
        self.node.has_work()
            || self.queries.has_work()
            || self.generator.as_ref().is_some_and(Generator::is_idle)
    }

    pub fn submit(&mut self, Submission { origin, shard, work }: Submission, clock: &Clock) {
        match work {
            Sharded::Operation(key, operation, deadline) => {
                let ticket = Ticket(self.origins.insert((origin, clock.now)) as u64);
                self.node.submit(
                    shard,
                    key,
                    operation,
                    Submitter { ticket, deadline: clock.millis(deadline) },
                );
            }
            Sharded::Query(query) => {
                self.queries.add(
                    (origin, clock.now),
                    (shard, query),
                    &mut self.node,
                    clock.moment(),
                );
            }
        }
    }

    /// Does nothing while another load runs.
    pub fn generate(&mut self, load: Load, report: Sender<u64>) {
        self.generator.get_or_insert_with(|| Generator::new(load, self.shards, report));
    }

    /// Starts all that was submitted in this turn.
    pub fn start(&mut self, clock: &Clock) {
        self.generator.take_if(|generator| generator.drive(&mut self.node, clock));
        self.node.start();
        self.queries.bundler.start(&mut self.node, clock.moment());
    }

    /// Passes on each result that is ready.
    pub fn answer(&mut self, clock: &Clock, mut deliver: impl FnMut(Answer)) {
        let Self { node, origins, meter, generator, queries, .. } = self;
        for (submitter, result) in node.output().answers.drain(..) {
            match generator {
                Some(generator) if submitter.ticket == generator::TICKET => {
                    generator.on_answer(result.is_ok());
                }
                _ => {
                    let (origin, submitted) = origins.remove(submitter.ticket.0 as usize);
                    let outcome = result.as_ref().map(|it| it.1).map_err(|it| *it);
                    meter.observe(outcome, clock.now - submitted);
                    deliver((origin, result.map(|(output, _)| output)));
                }
            }
        }
        // A body that is run must be given the time.
        if clock.awaits_time {
            return;
        }
        for ((origin, submitted), result) in queries.poll(node, clock.moment()) {
            if let Some(outcome) = result.as_ref().map(|it| it.1).map_err(|it| *it).transpose() {
                meter.observe(outcome, clock.now - submitted);
            }
            deliver((origin, result.map(|(output, _)| output)));
        }
    }

    pub fn holdings(&self) -> Holdings {
        let (shards_to_copy, current) = (self.node.shards_to_copy(), self.node.current());
        let mut holdings = Holdings { shards_to_copy, current, ..Holdings::default() };
        for shard in self.node.shards() {
            holdings.keys += shard.store().len();
            holdings.bytes += shard.store().bytes();
            holdings.dead_bytes += shard.store().dead_bytes();
            holdings.repairs += shard.backlog();
            holdings.bundles += shard.store().holds.remembered();
        }
        holdings
    }

    pub fn keyspace(&self) -> Keyspace {
        let mut keyspace = Keyspace::default();
        for (space, count) in self.node.shards().flat_map(|shard| shard.store().census().spaces()) {
            keyspace.get_mut(usize::from(space)).into_iter().for_each(|all| *all = *all + count);
        }
        keyspace
    }
}
