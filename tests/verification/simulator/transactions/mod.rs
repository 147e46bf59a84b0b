//! Pipelines of Redis commands, through the server's own connections, coordinators and janitors.

mod calls;
mod front;
mod history;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use fastrand::Rng;
use redis_protocol::resp2::decode::decode;

use super::MILLI;
use super::faults::Fault;
use super::load::{Answer, Load};
use super::world::{Happening, World};
use crate::command::Operation;
use crate::protocol::{Key, MAX_REPLICAS, Millis, ReplicaId, Ticket};
use crate::step::Output;
use crate::task::Moment;
use calls::{Call, KEYS};
use front::Front;
use history::{Record, is_strictly_serializable};

/// Each write of unknown outcome doubles the checker's search, so past this many there are only reads.
const MAX_UNCERTAIN: usize = 7;

pub struct Transactions {
    /// Stands for the simulator's time 0.
    origin: Instant,
    kinds: Vec<usize>,
    fronts: [Option<Front>; MAX_REPLICAS],
    records: Vec<Record>,
    /// For each client, the record that each reply to come belongs to, if it is a call's last.
    awaited: Vec<VecDeque<Option<usize>>>,
    /// Counts calls and returns, which orders them more finely than simulated time does.
    events: u64,
}

impl Load for Transactions {
    type Command = Operation;

    const SLOWNESS: Millis = 8;
    const MOST_CLIENTS: usize = 6;
    const MUST_REACH: &[&str] = &[
        "crashed opening",
        "crashed claiming",
        "crashed reading",
        "crashed regaining",
        "crashed committing",
        "crashed releasing",
        "crashed forgetting",
        "crashed aborting",
        "an intent was regained",
        "a step was escorted",
        "a janitor stepped in",
        "a command was deferred",
    ];

    fn new(rng: &mut Rng) -> Self {
        let kinds = (0..Call::KINDS).flat_map(|kind| vec![kind; [0, 0, 1, 3][rng.usize(..4)]]);
        let (kinds, origin) = (kinds.chain([1, 5]).collect(), Instant::now());
        let (fronts, records, awaited, events) = Default::default();
        Self { origin, kinds, fronts, records, awaited, events }
    }

    fn keys(&self) -> Vec<Key> {
        (0..KEYS).map(|key| Key::new(0, key.to_string().as_bytes())).collect()
    }

    fn send_burst(world: &mut World<Self>, client: usize) -> Result<(), String> {
        let World { rng, load, .. } = world;
        let uncertain = load.records.iter().filter(|record| record.is_uncertain()).count();
        let kinds = if uncertain < MAX_UNCERTAIN { &load.kinds[..] } else { &[0, 1] };
        let calls = (0..[1, 1, 2][rng.usize(..3)])
            .flat_map(|_| Call::of_kind(kinds[rng.usize(..kinds.len())], rng));
        let calls: Vec<Call> = calls.collect();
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
        if matches!(answer, Ok(Output::Deferred)) {
            world.coverage.note("a command was deferred");
        }
        world.load.fronts[replica.index()].as_mut().expect("it asked").on_answer(ticket, answer);
        Ok(())
    }

    fn after_turn(world: &mut World<Self>, replica: ReplicaId) -> Result<(), String> {
        let (origin, timeout) = (world.load.origin, Duration::from_millis(world.timeout));
        let Some(node) = &mut world.hosts.get_mut(replica).node else { return Ok(()) };
        let moment = Moment { now: origin + Duration::from_micros(world.now), wall: node.cx.wall };
        let front = world.load.fronts[replica.index()].get_or_insert_with(|| Front::new(origin));
        let turn = front.turn(node, moment, timeout);
        if turn.janitor_acted {
            world.coverage.note("a janitor stepped in");
        }
        for (client, mut output) in
            turn.outputs.iter().map(|(client, output)| (*client, &output[..]))
        {
            while let Some((reply, length)) = decode(output).unwrap() {
                output = &output[length..];
                let Some(place) = world.load.awaited[client].pop_front().unwrap() else { continue };
                world.log(format_args!("reply {place}: {reply:?}"));
                world.load.events += 1;
                world.load.records[place].returned = Some((world.load.events, reply));
                world.on_reply(client, world.load.records[place].seen().is_some())?;
            }
        }
        if !turn.started_work {
            return Ok(());
        }
        turn.rarity.inspect(|rarity| world.coverage.note(rarity));
        if world.rng.f32() < world.ambush * if turn.rarity.is_some() { 20.0 } else { 0.5 } {
            let (at, after) = (world.now + world.rng.u64(..MILLI), world.rng.u64(..20 * MILLI));
            world.schedule(at, Happening::Strike(Fault::Restart { replica, after, wiped: false }));
        }
        world.act(replica, |node| node.start())
    }

    fn on_stop(world: &mut World<Self>, replica: ReplicaId) {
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

fn send(world: &mut World<Transactions>, client: usize, calls: &[Call]) -> Result<(), String> {
    let (replica, timeout) = (world.clients[client].replica, Duration::from_millis(world.timeout));
    world.log(format_args!(
        "client {client} sends {calls:?}, from call {}",
        world.load.records.len()
    ));
    let load = &mut world.load;
    load.awaited.resize_with(world.clients.len(), VecDeque::new);
    for &call in calls {
        let lines = call.lines(client);
        load.awaited[client]
            .extend(lines.lines().skip(1).map(|_| None).chain([Some(load.records.len())]));
        load.events += 1;
        load.records.push(Record { client, call, called: load.events, returned: None });
        load.fronts[replica.index()]
            .get_or_insert_with(|| Front::new(load.origin))
            .receive(client, &lines, timeout);
    }
    world.clients[client].in_flight += calls.len();
    world.act(replica, |_| {})
}
