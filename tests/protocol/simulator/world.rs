//! One run: a queue of happenings, and the replicas and clients that they happen to.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::agreement::Agreement;
use super::faults::{self, Fault};
use super::network::Network;
use super::workload::Workload;
use super::{MILLI, Micros};
use crate::cell::Op;
use crate::history::MAX_CLIENTS;
use crate::protocol::event::Tally;
use crate::protocol::{Members, Millis, ReplicaId, ReplicaSet, Timing};
use crate::replica::{Envelope, Replica, key};

/// The server's default. No request may miss it once a majority is connected.
const CALM_TIMEOUT: Millis = 2_000;
/// A phase that is still busy after this long has stopped making progress.
const PHASE_LIMIT: Micros = 60_000 * MILLI;

#[derive(Debug)]
enum Happening {
    Deliver(Envelope),
    Tick(ReplicaId),
    Send { client: usize },
    Strike(Fault),
}

struct Host {
    replica: Replica,
    paused_until: Micros,
    skew_millis: i64,
    ticking: bool,
}

struct Client {
    replica: ReplicaId,
    bursts_left: usize,
    in_flight: usize,
}

pub struct World {
    rng: Rng,
    trace: bool,
    now: Micros,
    /// By time, then by the order of scheduling.
    agenda: BTreeMap<(Micros, u64), Happening>,
    scheduled: u64,
    members: Members,
    hosts: Vec<Host>,
    alive: ReplicaSet,
    network: Network,
    clients: Vec<Client>,
    think_time: Micros,
    timeout: Millis,
    workload: Workload,
    /// Calls from this ticket on must succeed.
    first_calm_ticket: usize,
    agreement: Agreement,
}

impl World {
    pub fn new(seed: u64, trace: bool) -> Self {
        let mut rng = Rng::with_seed(seed);
        let count = [3, 3, 3, 4, 5, 5, 6, 7][rng.usize(..8)];
        // Impatient replicas duel and help far more often than those of the server do.
        let hasty = Timing { stragglers: 1, back_off: 1, resend: rng.u32(2..10), doublings: 7 };
        let timing = if rng.u8(..3) == 0 { Timing::DEFAULT } else { hasty };
        let host = |replica| Host { replica, paused_until: 0, skew_millis: 0, ticking: false };
        let members = Members::new(ReplicaId(1), count);
        Self {
            trace,
            now: 0,
            agenda: BTreeMap::new(),
            scheduled: 0,
            members,
            hosts: Replica::cluster(count, timing).into_iter().map(host).collect(),
            alive: members.all,
            network: Network::new(count, &mut rng),
            clients: Vec::new(),
            think_time: [50, MILLI, 10 * MILLI][rng.usize(..3)],
            timeout: rng.u64(20..200),
            workload: Workload::new(&mut rng),
            first_calm_ticket: usize::MAX,
            agreement: Agreement::default(),
            rng,
        }
    }

    pub fn run(mut self) -> Result<Vec<Tally>, String> {
        self.storm()?;
        self.calm()?;
        self.workload.check()?;
        Ok(self.hosts.into_iter().map(|host| host.replica.cx.tally).collect())
    }

    fn storm(&mut self) -> Result<(), String> {
        let length = self.rng.u64(20..300) * MILLI;
        for (at, fault) in faults::storm(self.members.all, length, &mut self.rng) {
            self.schedule(at, Happening::Strike(fault));
        }
        for _ in 0..self.rng.usize(2..=7) {
            let replica = self.any_alive();
            self.add_client(replica, 30);
        }
        while self.agenda.first_key_value().is_some_and(|(&(at, _), _)| at < length) {
            self.step()?;
        }
        self.clients.iter_mut().for_each(|client| client.bursts_left = 0);
        Ok(())
    }

    /// The network heals, perhaps for a bare majority only. What the storm left open is still there.
    fn calm(&mut self) -> Result<(), String> {
        self.network.heal();
        for _ in 0..self.rng.usize(..3) {
            let replica = self.any_alive();
            self.strike(Fault::Crash(replica));
        }
        (self.timeout, self.first_calm_ticket) = (CALM_TIMEOUT, self.workload.next_ticket());
        self.alive.iter().for_each(|replica| self.add_client(replica, 3));
        self.run_until_idle()?;
        for key in 0..self.workload.keys {
            let client = self.clients.len() - 1 - self.rng.usize(..self.alive.len());
            self.submit(client, key, Op::Get);
            self.act(self.clients[client].replica, Replica::start)?;
            self.run_until_idle()?;
        }
        let waits = |client: &Client| client.in_flight > 0 && self.alive.contains(client.replica);
        if self.clients.iter().any(waits) {
            Err("a call was never answered".into())
        } else {
            Ok(())
        }
    }

    fn run_until_idle(&mut self) -> Result<(), String> {
        let limit = self.now + PHASE_LIMIT;
        while !self.agenda.is_empty() {
            self.step()?;
            if self.now > limit {
                return Err("the replicas never come to rest".into());
            }
        }
        Ok(())
    }

    fn any_alive(&mut self) -> ReplicaId {
        self.alive.iter().nth(self.rng.usize(..self.alive.len())).unwrap()
    }

    fn add_client(&mut self, replica: ReplicaId, bursts_left: usize) {
        assert!(self.clients.len() < MAX_CLIENTS);
        self.clients.push(Client { replica, bursts_left, in_flight: 0 });
        self.think(self.clients.len() - 1);
    }

    fn think(&mut self, client: usize) {
        let at = self.now + self.rng.u64(..self.think_time);
        self.schedule(at, Happening::Send { client });
    }

    fn schedule(&mut self, at: Micros, happening: Happening) {
        self.scheduled += 1;
        self.agenda.insert((at, self.scheduled), happening);
    }

    fn step(&mut self) -> Result<(), String> {
        let ((at, _), happening) = self.agenda.pop_first().unwrap();
        self.now = at;
        let id = match happening {
            Happening::Strike(fault) => {
                self.strike(fault);
                return Ok(());
            }
            Happening::Deliver(Envelope { to, .. }) | Happening::Tick(to) => to,
            Happening::Send { client } => self.clients[client].replica,
        };
        let paused_until = self.hosts[id.index()].paused_until;
        if !self.alive.contains(id) {
            return Ok(());
        } else if at < paused_until {
            self.schedule(paused_until, happening);
            return Ok(());
        }
        self.log(format_args!("{happening:?}"));
        match happening {
            Happening::Deliver(envelope) => self.act(id, |replica| replica.receive(envelope)),
            Happening::Send { client } => {
                self.send_burst(client);
                self.act(id, Replica::start)
            }
            _ => self.tick(id),
        }
    }

    fn tick(&mut self, id: ReplicaId) -> Result<(), String> {
        let host = &mut self.hosts[id.index()];
        host.ticking = false;
        // The failure detector owes the protocol nothing: it forgives the dead as well.
        if self.rng.u8(..8) == 0 {
            host.replica.cx.suspects = ReplicaSet::default();
        }
        self.act(id, Replica::tick)
    }

    /// One command, or a short pipeline on one key.
    fn send_burst(&mut self, client: usize) {
        let Some(left) = self.clients[client].bursts_left.checked_sub(1) else { return };
        self.clients[client].bursts_left = left;
        let key = self.rng.usize(..self.workload.keys);
        for _ in 0..[1, 1, 1, 2, 3][self.rng.usize(..5)] {
            let op = self.workload.pick(key, &mut self.rng);
            self.submit(client, key, op);
        }
    }

    fn submit(&mut self, client: usize, index: usize, op: Op) {
        let ticket = self.workload.call(client, index, op);
        self.log(format_args!("call {ticket}: {op:?} on key {index}"));
        let client = &mut self.clients[client];
        client.in_flight += 1;
        let deadline = self.now / MILLI + self.timeout;
        self.hosts[client.replica.index()].replica.submit(key(index), op, ticket, deadline);
    }

    fn strike(&mut self, fault: Fault) {
        self.log(format_args!("{fault:?}"));
        match fault {
            Fault::Cut { from, to, lasts } => {
                for (from, to) in from.iter().flat_map(|from| to.iter().map(move |to| (from, to))) {
                    self.network.cut(from, to, self.now + lasts);
                }
            }
            Fault::Pause { replica, lasts } => {
                self.hosts[replica.index()].paused_until = self.now + lasts
            }
            Fault::Crash(replica) => {
                let survivors = self.alive.without(ReplicaSet::only(replica));
                if self.members.is_majority(survivors) {
                    self.alive = survivors;
                    // It may die half-way through a broadcast.
                    self.agenda.retain(|_, happening| match happening {
                        Happening::Deliver(envelope) if envelope.from == replica => self.rng.bool(),
                        _ => true,
                    });
                }
            }
            Fault::Skew { replica, millis } => self.hosts[replica.index()].skew_millis = millis,
            Fault::Suspect { replica, suspect } if suspect != replica => {
                self.hosts[replica.index()].replica.cx.suspects.insert(suspect);
            }
            Fault::Suspect { .. } => {}
        }
    }

    /// Lets a replica do something, and carries out what comes of it.
    fn act(&mut self, id: ReplicaId, action: impl FnOnce(&mut Replica)) -> Result<(), String> {
        let Host { replica, skew_millis, ticking, .. } = &mut self.hosts[id.index()];
        replica.cx.now = self.now / MILLI;
        replica.cx.wall = replica.cx.now as i64 + *skew_millis;
        action(replica);
        for index in 0..self.workload.keys {
            self.agreement.observe(index, &replica.committed(&key(index)))?;
        }
        let (messages, answers) = (replica.take_messages(), replica.take_answers());
        if replica.shard.is_busy() && !std::mem::replace(ticking, true) {
            self.schedule(self.now + MILLI, Happening::Tick(id));
        }
        for envelope in messages {
            for at in self.network.arrivals(&envelope, self.now, &mut self.rng) {
                self.schedule(at, Happening::Deliver(envelope.clone()));
            }
        }
        for (ticket, result) in answers {
            self.log(format_args!("answer {ticket}: {result:?}"));
            if result.is_err() && ticket >= self.first_calm_ticket {
                return Err(format!("call {ticket} failed although a majority was connected"));
            }
            let client = self.workload.answer(ticket, result);
            self.clients[client].in_flight -= 1;
            if self.clients[client].in_flight == 0 {
                self.think(client);
            }
        }
        Ok(())
    }

    fn log(&self, what: std::fmt::Arguments) {
        if self.trace {
            println!("{:>9} µs  {what}", self.now);
        }
    }
}
