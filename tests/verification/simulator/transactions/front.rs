//! Plays the workers' part between one run of a replica's nodes and its connections.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use slab::Slab;

use crate::protocol::{self, Failure, Node, ShardId, Store, Submitter};
use crate::redis::connection::{Connection, Work};
use crate::redis::dispatch::{FrontEnd, Operation};
use crate::redis::testing;
use crate::transaction::task::{Moment, ShardQuery, WorkId};
use crate::transaction::{Janitor, Output, Queries, Step};
use crate::verification::history::MAX_CLIENTS;
use crate::verification::simulator::host::{Host, SHARDS, shard_of};

pub struct Front {
    origin: Instant,
    /// By client, each with what a crash would interrupt.
    connections: BTreeMap<usize, (Connection, Option<&'static str>)>,
    stirred: Vec<usize>,
    workers: [Worker; SHARDS.len()],
    askers: Slab<(Asker, WorkId)>,
    front_end: Arc<FrontEnd>,
    met_an_intent: bool,
    /// Transactions start only this often, as on a busy worker, so that several start together.
    period: Duration,
    next_start: Instant,
}

struct Worker {
    /// By their periods. Only the last one starts anything, since the timeout rises after the storm.
    janitors: BTreeMap<Duration, Janitor>,
    queries: Queries<(Asker, WorkId)>,
}

#[derive(Clone, Copy)]
enum Asker {
    Client(usize),
    /// Of that worker and period.
    Janitor(usize, Duration),
}

#[derive(Default)]
pub struct Turn {
    pub outputs: Vec<(usize, Vec<u8>)>,
    pub started_work: bool,
    /// Names a step that was started, if it is one that seldom is.
    pub rarity: Option<&'static str>,
    /// Names the other things that happened, and that the seeds must reach.
    pub notes: Vec<&'static str>,
}

impl Turn {
    fn note(&mut self, has_happened: bool, note: &'static str) {
        self.notes.extend(has_happened.then_some(note));
    }
}

impl Front {
    pub fn new(origin: Instant, period: Duration) -> Self {
        let (connections, stirred, askers) = Default::default();
        let worker = |_| Worker { janitors: BTreeMap::new(), queries: Queries::new() };
        let (workers, front_end) = (SHARDS.map(worker), testing::replica_for(MAX_CLIENTS));
        let (met_an_intent, next_start) = (false, origin);
        Self {
            origin,
            connections,
            stirred,
            workers,
            askers,
            front_end,
            met_an_intent,
            period,
            next_start,
        }
    }

    pub fn has_waiters(&self) -> bool {
        self.workers
            .iter()
            .any(|Worker { queries, .. }| queries.next_deadline().is_some() || queries.has_work())
    }

    pub fn into_clients(self) -> impl Iterator<Item = (usize, Option<&'static str>)> {
        self.connections.into_iter().map(|(client, (_, step))| (client, step))
    }

    pub fn receive(&mut self, client: usize, lines: &str, timeout: Duration) {
        let connect = || (Connection::new(testing::session(&self.front_end), timeout), None);
        self.connections.entry(client).or_insert_with(connect).0.receive(lines.as_bytes());
        self.stirred.push(client);
    }

    pub fn on_answer(&mut self, ticket: protocol::Ticket, answer: Result<Output, Failure>) {
        let asker = self.askers.remove(ticket.0 as usize);
        self.complete(asker, answer);
    }

    fn complete(&mut self, (asker, work_id): (Asker, WorkId), answer: Result<Output, Failure>) {
        match asker {
            Asker::Janitor(worker, period) => {
                self.workers[worker].janitors.get_mut(&period).unwrap().complete(work_id, answer)
            }
            Asker::Client(client) => {
                let (connection, step) = self.connections.get_mut(&client).unwrap();
                connection.complete(work_id, answer);
                *step = None;
                self.stirred.push(client);
            }
        }
    }

    pub fn on_gathered(&mut self, shard: ShardId, host: &mut Host<Operation>) {
        let worker = host.owner(shard);
        self.workers[worker].queries.scans.on_gathered(shard, &mut host.workers[worker].node);
    }

    pub fn turn(&mut self, host: &mut Host<Operation>, moment: Moment, timeout: Duration) -> Turn {
        let (mut turn, mut work) = (Turn::default(), Vec::new());
        for (index, worker) in host.workers.iter_mut().enumerate() {
            self.poll_worker(index, &mut worker.node, moment, timeout, &mut work);
        }
        turn.note(!work.is_empty(), "a janitor stepped in");
        for client in std::mem::take(&mut self.stirred) {
            let (connection, step) = self.connections.get_mut(&client).unwrap();
            connection.advance(moment, &mut |work_id, started| {
                *step = crash_during(&started);
                work.push(((Asker::Client(client), work_id), started));
            });
            let mut output = Vec::new();
            while !connection.output().is_empty() {
                output.extend_from_slice(connection.output());
                connection.sent(connection.output().len());
            }
            turn.outputs.push((client, output));
        }
        turn.started_work = !work.is_empty();
        turn.rarity = work.iter().find_map(|(_, work)| rarity(work));
        turn.note(std::mem::take(&mut self.met_an_intent), "a bundle met an intent");
        work.into_iter().for_each(|(asker, work)| self.route(asker, work, host, moment));
        let starts = moment.now >= self.next_start;
        if starts {
            self.next_start = moment.now + self.period;
        }
        for (Worker { queries, .. }, worker) in self.workers.iter_mut().zip(&mut host.workers) {
            let node = &mut worker.node;
            if starts {
                queries.bundler.start(node, moment);
                turn.started_work |= queries.has_work();
            }
            turn.started_work |= node.has_work() || !node.for_other_nodes.is_empty();
            turn.note(queries.bundler.has_a_pool(), "transactions were pooled");
            turn.note(queries.bundler.has_split_a_pool(), "a pool was split");
        }
        turn
    }

    fn poll_worker(
        &mut self,
        index: usize,
        node: &mut Node<Operation>,
        moment: Moment,
        timeout: Duration,
        work: &mut Vec<((Asker, WorkId), Work)>,
    ) {
        let queries = &mut self.workers[index].queries;
        queries.scans.expire(moment.now);
        let ended: Vec<_> = queries.poll(node, moment).collect();
        // The lines' hints to other replicas affect only who goes first.
        queries.lines.untold.clear();
        for (asker, ending) in ended {
            self.met_an_intent |= matches!(ending, Ok((Output::Met(_), _)));
            self.complete(asker, ending.map(|(output, _)| output));
        }
        let janitors = &mut self.workers[index].janitors;
        janitors.entry(timeout).or_insert_with(|| Janitor::new(timeout)).inspect(node, moment);
        for (&period, janitor) in janitors {
            janitor.poll(moment, |work_id, request| {
                work.push(((Asker::Janitor(index, period), work_id), request.into()))
            });
        }
    }

    fn route(
        &mut self,
        asker: (Asker, WorkId),
        work: Work,
        host: &mut Host<Operation>,
        moment: Moment,
    ) {
        let shard = match &work {
            Work::Operation(key, ..) => shard_of(key),
            Work::Query(query) => query.shard(shard_of),
            _ => unreachable!("no simulated command needs that"),
        };
        let owner = host.owner(shard);
        let (worker, node) = (&mut self.workers[owner], &mut host.workers[owner].node);
        match work {
            Work::Operation(key, operation, deadline) => {
                let ticket = protocol::Ticket(self.askers.insert(asker) as u64);
                let deadline = (deadline - self.origin).as_millis() as u64;
                node.submit(shard, key, operation, Submitter { ticket, deadline });
            }
            // The simulator puts no key in the other shards.
            Work::Query(ShardQuery::Scan(scan)) if !SHARDS.contains(&shard) => {
                (scan.visit)(&Store::new(false), moment.wall);
                self.complete(asker, Ok(Output::Outcome(true)));
            }
            Work::Query(query) => worker.queries.add(asker, (shard, query), node, moment),
            _ => unreachable!("it has a shard"),
        }
    }
}

fn crash_during(work: &Work) -> Option<&'static str> {
    let Work::Operation(_, Operation::Step(step), _) = work else { return None };
    Some(match step {
        Step::Open => "crashed opening",
        Step::Claim(_) => "crashed claiming",
        Step::Regain(_) => "crashed regaining",
        Step::Peek => "crashed reading",
        Step::Commit(_) => "crashed committing",
        Step::Release(..) | Step::ReleaseFor(..) => "crashed releasing",
        Step::Forget => "crashed forgetting",
        Step::AbortIfPending => "crashed aborting",
        Step::Execute(_) | Step::Watch(_) | Step::Keep(_) | Step::Remove => return None,
    })
}

fn rarity(work: &Work) -> Option<&'static str> {
    match work {
        Work::Operation(_, Operation::Step(Step::Regain(_)), _) => Some("an intent was regained"),
        Work::Operation(_, Operation::Step(Step::ReleaseFor(..)), _) => Some("a step was escorted"),
        _ => None,
    }
}
