//! Plays a worker's part between one run of a node and its connections, waiters and janitor.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use slab::Slab;

use crate::command::{Operation, testing};
use crate::connection::{Connection, Work};
use crate::protocol::{self, Client, Failure, Node};
use crate::step::{Output, Step};
use crate::task::{Inquiry, Moment, Ticket, Waiters};
use crate::transaction::Janitor;
use crate::verification::simulator::host::shard_of;

pub struct Front {
    origin: Instant,
    /// By client, each with what a crash would interrupt.
    connections: BTreeMap<usize, (Connection, Option<&'static str>)>,
    stirred: Vec<usize>,
    /// By their periods. Only the last one starts anything, since the timeout rises after the storm.
    janitors: BTreeMap<Duration, Janitor>,
    waiters: Waiters<(Asker, Ticket)>,
    askers: Slab<(Asker, Ticket)>,
}

#[derive(Clone, Copy)]
enum Asker {
    Client(usize),
    Janitor(Duration),
}

#[derive(Default)]
pub struct Turn {
    pub outputs: Vec<(usize, Vec<u8>)>,
    pub started_work: bool,
    /// Names a step that was started, if it is one that seldom is.
    pub rarity: Option<&'static str>,
    pub janitor_acted: bool,
}

impl Front {
    pub fn new(origin: Instant) -> Self {
        let (connections, stirred, janitors, askers) = Default::default();
        Self { origin, connections, stirred, janitors, waiters: Waiters::new(), askers }
    }

    pub fn has_waiters(&self) -> bool {
        self.waiters.next_deadline().is_some()
    }

    pub fn into_clients(self) -> impl Iterator<Item = (usize, Option<&'static str>)> {
        self.connections.into_iter().map(|(client, (_, step))| (client, step))
    }

    pub fn receive(&mut self, client: usize, lines: &str, timeout: Duration) {
        let connect = || (Connection::new(testing::session(&testing::replica()), timeout), None);
        self.connections.entry(client).or_insert_with(connect).0.receive(lines.as_bytes());
        self.stirred.push(client);
    }

    pub fn on_answer(&mut self, ticket: protocol::Ticket, answer: Result<Output, Failure>) {
        let asker = self.askers.remove(ticket.0 as usize);
        self.complete(asker, answer);
    }

    fn complete(&mut self, (asker, ticket): (Asker, Ticket), answer: Result<Output, Failure>) {
        match asker {
            Asker::Janitor(period) => {
                self.janitors.get_mut(&period).unwrap().complete(ticket, answer)
            }
            Asker::Client(client) => {
                let (connection, step) = self.connections.get_mut(&client).unwrap();
                connection.complete(ticket, answer);
                *step = None;
                self.stirred.push(client);
            }
        }
    }

    pub fn turn(&mut self, node: &mut Node<Operation>, moment: Moment, timeout: Duration) -> Turn {
        for (asker, in_time) in self.waiters.poll(node, moment.now) {
            self.complete(asker, Ok(Output::Outcome(in_time)));
        }
        let (mut turn, mut work) = (Turn::default(), Vec::new());
        self.janitors.entry(timeout).or_insert_with(|| Janitor::new(timeout)).inspect(node, moment);
        for (&period, janitor) in &mut self.janitors {
            janitor.poll(moment, |ticket, request| {
                work.push((Asker::Janitor(period), ticket, request.into()))
            });
        }
        turn.janitor_acted = !work.is_empty();
        for client in std::mem::take(&mut self.stirred) {
            let (connection, step) = self.connections.get_mut(&client).unwrap();
            connection.advance(moment, &mut |ticket, started| {
                *step = crash_during(&started);
                work.push((Asker::Client(client), ticket, started));
            });
            turn.outputs.push((client, connection.output().to_vec()));
            connection.sent(connection.output().len());
        }
        turn.started_work = !work.is_empty();
        turn.rarity = work.iter().find_map(|(.., work)| rarity(work));
        for (asker, ticket, work) in work {
            match work {
                Work::Operation(key, operation, deadline) => {
                    let ticket = protocol::Ticket(self.askers.insert((asker, ticket)) as u64);
                    let deadline = (deadline - self.origin).as_millis() as u64;
                    node.submit(shard_of(&key), key, operation, Client { ticket, deadline });
                }
                Work::Inquiry(Inquiry::Wait(wait)) => {
                    self.waiters.add((asker, ticket), shard_of(&wait.key), wait, node, moment);
                }
                _ => unreachable!("no simulated command needs that"),
            }
        }
        turn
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
        Step::Run(_) | Step::Watch(_) | Step::Keep(_) | Step::Remove => return None,
    })
}

fn rarity(work: &Work) -> Option<&'static str> {
    match work {
        Work::Operation(_, Operation::Step(Step::Regain(_)), _) => Some("an intent was regained"),
        Work::Operation(_, Operation::Step(Step::ReleaseFor(..)), _) => Some("a step was escorted"),
        _ => None,
    }
}
