//! A worker's node of the protocol, and those who wait for it.

use std::time::{Duration, Instant};

use crossbeam_channel::Sender;
use slab::Slab;
use tracing::info;

use super::clock::{Clock, Every};
use super::generator::{self, Generator};
use super::mail::{Answer, Origin, Sharded, Submission};
use crate::protocol::{Failure, Node, Record, Setup, ShardId, ShardSet, Submitter, Ticket, Timing};
use crate::redis::dispatch::{Load, Operation};
use crate::replica::storage::Storage;
use crate::status::{Holdings, Meter, Status};
use crate::transaction::Output;
use crate::transaction::task::{ShardQuery, ShardScans, Waiters};

const PROGRESS_EVERY: Duration = Duration::from_secs(1);

pub struct Core {
    pub node: Node<Operation>,
    /// Each with the time of its submission.
    origins: Slab<(Origin, Instant)>,
    pub meter: Meter,
    pub waiters: Waiters<Origin>,
    pub scans: ShardScans<Origin>,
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
        let (origins, waiters, scans) = (Slab::new(), Waiters::new(), ShardScans::new());
        Ok(Self { node, origins, meter, waiters, scans, shards, generator: None })
    }

    /// Clients' operations only.
    pub fn in_flight(&self) -> usize {
        self.origins.len()
    }

    pub fn has_work(&self) -> bool {
        self.node.has_work()
            || !self.waiters.untold.is_empty()
            || self.waiters.has_results()
            || self.scans.has_results()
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
            Sharded::Query(ShardQuery::Wait(wait)) => {
                self.waiters.add(origin, shard, wait, &mut self.node, clock.moment());
            }
            Sharded::Query(ShardQuery::Scan(scan)) => self.scans.add(origin, scan, &mut self.node),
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
    }

    pub fn answers(&mut self, now: Instant) -> impl Iterator<Item = Answer> {
        let waits = self.waiters.poll(&mut self.node, now).into_iter();
        let waits = waits.map(|(origin, in_time)| (origin, Ok(Output::Outcome(in_time))));
        let scans = self.scans.take_results().into_iter();
        let scans = scans.map(|(origin, made)| {
            (origin, made.then_some(Output::Outcome(true)).ok_or(Failure::NoQuorum))
        });
        let Self { node, origins, meter, generator, .. } = self;
        let answers = node.output().answers.drain(..);
        let answers = answers.filter_map(move |(submitter, result)| match generator {
            Some(generator) if submitter.ticket == generator::TICKET => {
                generator.on_answer(result.is_ok());
                None
            }
            _ => {
                let (origin, submitted) = origins.remove(submitter.ticket.0 as usize);
                meter.observe(result.as_ref().map(|it| it.1).map_err(|it| *it), now - submitted);
                Some((origin, result.map(|(output, _)| output)))
            }
        });
        answers.chain(waits).chain(scans)
    }

    pub fn holdings(&self) -> Holdings {
        let (shards_to_copy, current) = (self.node.shards_to_copy(), self.node.current());
        let mut holdings = Holdings { shards_to_copy, current, ..Holdings::default() };
        for shard in self.node.shards() {
            holdings.keys += shard.store().len();
            holdings.bytes += shard.store().bytes();
            holdings.dead_bytes += shard.store().dead_bytes();
            holdings.repairs += shard.backlog();
        }
        holdings
    }
}
