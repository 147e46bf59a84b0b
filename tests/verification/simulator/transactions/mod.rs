//! Pipelines of Redis commands, through the server's own connections, coordinators and janitors.

mod calls;
mod front;
mod history;
mod logs;
mod verdicts;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use fastrand::Rng;
use redis_protocol::resp2::decode::decode;
use redis_protocol::resp2::types::OwnedFrame as Frame;

use super::MILLI;
use super::faults::Fault;
use super::host::Worker;
use super::load::{Answer, Load};
use super::world::{Happening, World};
use crate::protocol::event::Event;
use crate::protocol::{Key, MAX_REPLICAS, Millis, Node, ReplicaId, ShardId, Ticket};
use crate::redis::dispatch::Operation;
use crate::transaction::Output;
use crate::transaction::task::Moment;
use calls::{Call, KEYS};
use front::Front;
use history::{Record, is_strictly_serializable};
use logs::Logs;
use verdicts::Verdicts;

/// Each write of unknown outcome doubles the checker's search, so past this many there are only reads.
const MAX_UNCERTAIN: usize = 7;

pub struct Transactions {
    /// Stands for the simulator's time 0.
    origin: Instant,
    /// How often a replica starts its transactions.
    period: Duration,
    kinds: Vec<usize>,
    fronts: [Option<Front>; MAX_REPLICAS],
    records: Vec<Record>,
    logs: Logs,
    verdicts: Verdicts,
    sent_hops: bool,
    /// Whether a reply in this turn has made its client send another call.
    sent_more: bool,
    /// For each client, the record that each reply to come belongs to, if it is a call's last.
    awaited: Vec<VecDeque<Option<usize>>>,
    /// Counts calls and returns, which orders them more finely than simulated time does.
    events: u64,
}

impl Transactions {
    /// Sends nothing but pushes, listings and backups.
    pub fn keep_to_logs(&mut self) {
        self.kinds = Call::ON_LOGS.collect();
    }

    fn front(&mut self, replica: ReplicaId) -> &mut Front {
        self.fronts[replica.index()].get_or_insert_with(|| Front::new(self.origin, self.period))
    }
}

impl Load for Transactions {
    type Command = Operation;

    const SLOWNESS: Millis = 8;
    const MOST_CLIENTS: usize = 6;
    const BUNDLES: bool = true;
    const MUST_REACH: &[&str] = &[
        "crashed opening",
        "crashed claiming",
        "crashed reading",
        "crashed regaining",
        "crashed committing",
        "crashed releasing",
        "crashed forgetting",
        "crashed aborting",
        "a coordinator crashed checking",
        "a coordinator crashed holding",
        "a coordinator crashed probing",
        "a coordinator crashed proposing",
        "a coordinator crashed outbid",
        "a coordinator crashed settling",
        "a bundle met an intent",
        "transactions were pooled",
        "a pool was split",
        "an intent was regained",
        "a step was escorted",
        "a janitor stepped in",
        "a command was deferred",
        "a backup took several pages",
        "a bulky value travelled as changes",
    ];

    fn new(rng: &mut Rng) -> Self {
        let kinds = (0..Call::KINDS).flat_map(|kind| vec![kind; [0, 0, 1, 3][rng.usize(..4)]]);
        let kinds: Vec<usize> = kinds.chain([1, 5]).collect();
        let kinds = match rng.u8(..8) {
            0 => Call::ON_LOGS.collect(),
            1 => (0..3).map(|_| kinds[rng.usize(..kinds.len())]).chain([4, 5]).collect(),
            _ => kinds,
        };
        let (origin, period) = (Instant::now(), Duration::from_millis([0, 0, 3][rng.usize(..3)]));
        let (fronts, records, logs, verdicts, sent_hops, sent_more, awaited, events) =
            Default::default();
        Self {
            origin,
            period,
            kinds,
            fronts,
            records,
            logs,
            verdicts,
            sent_hops,
            sent_more,
            awaited,
            events,
        }
    }

    fn keys(&self) -> Vec<Key> {
        (0..KEYS).map(|key| Key::new(0, key.to_string().as_bytes())).collect()
    }

    fn send_burst(world: &mut World<Self>, client: usize) -> Result<(), String> {
        let World { rng, load, .. } = world;
        let uncertain = load.records.iter().filter(|record| record.is_uncertain()).count();
        let mut calls: Vec<Call> = Vec::new();
        for _ in 0..[1, 1, 1, 2, 2, 3][rng.usize(..6)] {
            let writes = uncertain + calls.iter().filter(|call| call.writes()).count();
            let kinds = if writes < MAX_UNCERTAIN { &load.kinds[..] } else { &[0, 1] };
            calls.extend(Call::of_kind(kinds[rng.usize(..kinds.len())], rng));
        }
        send(world, client, &calls)
    }

    fn send_read(world: &mut World<Self>, client: usize, key: usize) -> Result<(), String> {
        send(world, client, &[Call::Get(key)])
    }

    fn on_answer(
        world: &mut World<Self>,
        replica: ReplicaId,
        ticket: Ticket,
        answer: Answer<Self>,
    ) -> Result<(), String> {
        world.log(format_args!("answer {}: {answer:?}", ticket.0));
        if matches!(answer, Ok((Output::Deferred, _))) {
            world.coverage.note("a command was deferred");
        }
        let front = world.load.fronts[replica.index()].as_mut().expect("it asked");
        front.on_answer(ticket, answer.map(|(output, _)| output));
        Ok(())
    }

    fn on_gathered(
        world: &mut World<Self>,
        replica: ReplicaId,
        shard: ShardId,
    ) -> Result<(), String> {
        let front = world.load.fronts[replica.index()].as_mut().expect("it asked");
        front.on_gathered(shard, world.hosts.get_mut(replica));
        // The next gather may have begun.
        world.act_on(replica, shard, |_| {})
    }

    fn after_turn(
        world: &mut World<Self>,
        replica: ReplicaId,
        worker: usize,
    ) -> Result<(), String> {
        let (origin, timeout) = (world.load.origin, Duration::from_millis(world.timeout));
        let host = world.hosts.get_mut(replica);
        let Some(cx) = host.workers.get(worker).map(|it| &it.node.cx) else { return Ok(()) };
        let moment = Moment { now: origin + Duration::from_micros(world.now), wall: cx.wall };
        if cx.tally.events[Event::ChangesSent as usize] > 0
            && !std::mem::replace(&mut world.load.sent_hops, true)
        {
            world.coverage.note("a bulky value travelled as changes");
        }
        if !world.lost_writes {
            world.load.verdicts.observe(&host.workers[worker].node)?;
        }
        let turn = world.load.front(replica).turn(host, moment, timeout);
        turn.notes.iter().for_each(|note| world.coverage.note(note));
        for (client, mut output) in
            turn.outputs.iter().map(|(client, output)| (*client, &output[..]))
        {
            while let Some((reply, length)) = decode(output).unwrap() {
                output = &output[length..];
                let Some(place) = world.load.awaited[client].pop_front().unwrap() else { continue };
                on_reply(world, place, reply)?;
            }
        }
        if !turn.started_work && !std::mem::take(&mut world.load.sent_more) {
            return Ok(());
        }
        turn.rarity.inspect(|rarity| world.coverage.note(rarity));
        if world.rng.f32() < world.fragility * if turn.rarity.is_some() { 20.0 } else { 0.5 } {
            let (at, after) = (world.now + world.rng.u64(..MILLI), world.rng.u64(..20 * MILLI));
            world.schedule(at, Happening::Strike(Fault::Restart { replica, after, wiped: false }));
        }
        let workers = &world.hosts.get(replica).workers;
        let has_work = |it: &Worker<_>| it.node.has_work() || !it.node.for_other_nodes.is_empty();
        // That turn is followed by another such as this, which finds the next.
        world.act(replica, workers.iter().position(has_work).unwrap_or(0), Node::start)
    }

    fn on_stop(world: &mut World<Self>, replica: ReplicaId) {
        world.load.verdicts.on_stop(replica);
        for (client, step) in
            world.load.fronts[replica.index()].take().into_iter().flat_map(Front::into_clients)
        {
            world.load.awaited[client].clear();
            step.inspect(|step| world.coverage.note(step));
        }
    }

    fn needs_ticks(&self, replica: ReplicaId) -> bool {
        self.fronts[replica.index()].as_ref().is_some_and(Front::has_waiters)
    }

    fn check(&self) -> Result<(), String> {
        let fine = is_strictly_serializable(&self.records);
        fine.then_some(()).ok_or("the history is not strictly serializable".into())
    }
}

fn on_reply(world: &mut World<Transactions>, place: usize, reply: Frame) -> Result<(), String> {
    world.log(format_args!("reply {place}: {reply:?}"));
    let Transactions { records, logs, events, .. } = &mut world.load;
    *events += 1;
    records[place].returned = Some((*events, reply));
    let (Record { client, call, called, .. }, seen) =
        (records[place].clone(), records[place].seen());
    let succeeded = seen.is_some();
    if let (Call::Log(call), Some(reply), false) = (call, seen, world.lost_writes)
        && let Some(next_page) = logs.on_reply(call, (called, *events), reply)?
    {
        world.coverage.note("a backup took several pages");
        enqueue(world, client, Call::Log(next_page), called);
        world.load.sent_more = true;
    }
    world.on_reply(client, succeeded)
}

fn send(world: &mut World<Transactions>, client: usize, calls: &[Call]) -> Result<(), String> {
    // A pipeline that arrives in pieces runs in several batches.
    let piece = if world.rng.bool() { 1 } else { calls.len() };
    // No reply may make the client idle before it has sent all.
    world.clients[client].in_flight += 1;
    for piece in calls.chunks(piece) {
        for &call in piece {
            world.load.events += 1;
            enqueue(world, client, call, world.load.events);
        }
        world.act(world.clients[client].replica, 0, |_| {})?;
    }
    world.on_reply(client, true)
}

fn enqueue(world: &mut World<Transactions>, client: usize, call: Call, called: u64) {
    let (replica, timeout) = (world.clients[client].replica, Duration::from_millis(world.timeout));
    world.log(format_args!("client {client} sends call {}: {call:?}", world.load.records.len()));
    let (load, lines) = (&mut world.load, call.lines(client));
    load.awaited.resize_with(world.clients.len(), VecDeque::new);
    load.awaited[client]
        .extend(lines.lines().skip(1).map(|_| None).chain([Some(load.records.len())]));
    if let Call::Log(call) = call {
        load.logs.on_call(call);
    }
    load.records.push(Record { client, call, called, returned: None });
    load.front(replica).receive(client, &lines, timeout);
    world.clients[client].in_flight += 1;
}
