//! A queue of happenings, and the machines and clients that they happen to.

mod clients;
mod operator;
mod strikes;
mod workers;

use std::collections::BTreeMap;

use fastrand::Rng;

use super::ambush::Ambush;
use super::faults::Fault;
use super::hosts::Hosts;
use super::load::{Load, ValueOf};
use super::network::Network;
use super::{Coverage, MILLI, Micros};
use crate::protocol::{Millis, Node, ReplicaId, ReplicaSet, Timing, Value};
use crate::verification::replica::Envelope;
use clients::Client;

/// What some seed of each load must come to.
pub const SITUATIONS: &[&str] = &[
    "a replica ran two workers",
    "a replica lost its seat and came back empty",
    "a current survivor recovered all",
    "a survivor recovered what it had",
];

#[derive(Debug)]
pub enum Happening<V: Value> {
    Deliver(Box<Envelope<V>>),
    /// For one run of one replica, and one of its workers.
    Timer(ReplicaId, u64, usize, Timer),
    Send {
        client: usize,
    },
    Strike(Fault),
    Boot(ReplicaId),
    /// The operator takes the next step toward `wanted_seats`.
    Resize,
}

#[derive(Clone, Copy, Debug)]
pub enum Timer {
    Tick,
    Chore,
    Synced,
    /// Another worker has entered a view.
    Follow,
    Mail,
}

pub struct World<L: Load> {
    pub rng: Rng,
    pub now: Micros,
    pub hosts: Hosts<L::Command>,
    pub load: L,
    /// Whether a recovery may have lost writes, so that the history is judged no further.
    pub lost_writes: bool,
    /// Whether the members take their seats from those that are away.
    pub must_reclaim: bool,
    trace: bool,
    /// By time, then by the order of scheduling.
    agenda: BTreeMap<(Micros, u64), Happening<ValueOf<L>>>,
    scheduled: u64,
    pub network: Network,
    /// The last message that was sent.
    wire: Vec<u8>,
    timing: Timing,
    pub chore_period: Micros,
    sync_time: Micros,
    /// The chance that a replica starts with two workers.
    two_workers: f32,
    /// The chance that a worker takes all the members to understand bundles, drawn at each chore.
    upgraded: f32,
    wanted_seats: Option<usize>,
    /// Whether faults may destroy the majority.
    reckless: bool,
    ambushes: Vec<Ambush>,
    /// The chance that a replica restarts just after it has begun a step of a transaction.
    pub fragility: f32,
    pub clients: Vec<Client>,
    think_time: Micros,
    pub timeout: Millis,
    /// Clients from this one on must succeed.
    first_calm_client: usize,
    /// Of the runs that have ended.
    pub coverage: Coverage,
}

impl<L: Load> World<L> {
    pub fn new(mut rng: Rng, trace: bool) -> Result<Self, String> {
        let founders = [3, 3, 3, 4, 5, 5, 6, 7][rng.usize(..8)];
        let disks = [0.0, 0.0, 1.0, 0.5][rng.usize(..4)];
        // Impatient replicas duel and help far more often than those of the server do.
        let (resend, verdict) = (rng.u32(2..10), rng.u32(5..80));
        let hasty = Timing {
            stragglers: 1,
            back_off: 1,
            resend,
            linger: 20,
            verdict,
            doublings: 7,
            ..Timing::DEFAULT
        };
        let wide = rng.u8(..32) == 0;
        let mut world = Self {
            now: 0,
            hosts: Hosts::new(founders, || rng.f32() < disks),
            load: L::new(&mut rng),
            lost_writes: false,
            must_reclaim: !wide && rng.u8(..8) == 0,
            trace,
            agenda: BTreeMap::new(),
            scheduled: 0,
            wire: Vec::new(),
            network: Network::new(wide, L::BUNDLES, &mut rng),
            timing: if wide || rng.u8(..3) == 0 { Timing::DEFAULT } else { hasty },
            chore_period: if wide { 100 } else { rng.u64(8..30) } * MILLI,
            sync_time: [100, 2 * MILLI][rng.usize(..2)],
            two_workers: [0.0, 0.0, 0.5][rng.usize(..3)],
            upgraded: [0.0, 0.7, 1.0, 1.0, 1.0][rng.usize(..5)],
            wanted_seats: None,
            reckless: rng.u8(..10) == 0,
            ambushes: (0..[0, 0, 1, 2][rng.usize(..4)])
                .map(|_| Ambush::new(L::BUNDLES, &mut rng))
                .collect(),
            fragility: [0.0, 0.0, 0.004, 0.03][rng.usize(..4)],
            clients: Vec::new(),
            think_time: [50, MILLI, 5 * MILLI, 25 * MILLI][rng.usize(..4)],
            timeout: rng.u64(20..200),
            first_calm_client: usize::MAX,
            coverage: Coverage::default(),
            rng,
        };
        world.timing.chore = (world.chore_period / MILLI) as u32;
        let view = world.hosts.view.clone();
        for id in ReplicaId::all().take(founders) {
            world.boot(id)?;
            world.act_on_each(id, |node| node.enter(view.clone()))?;
            // Founding has a model of its own, so here it is over and on disk.
            world.hosts.get_mut(id).disk.iter_mut().for_each(|disk| disk.sync(0));
        }
        Ok(world)
    }

    pub fn finish(mut self) -> Result<Coverage, String> {
        if !self.lost_writes {
            self.load.check()?;
        }
        let nodes = ReplicaId::all().flat_map(|id| self.hosts.get(id).nodes());
        nodes.for_each(|node| self.coverage.add_tally(&node.cx.tally));
        Ok(self.coverage)
    }

    pub fn run_for(&mut self, time: Micros) -> Result<(), String> {
        let end = self.now + time;
        while self.now < end {
            self.step()?;
        }
        Ok(())
    }

    pub fn any_of(&mut self, replicas: ReplicaSet) -> ReplicaId {
        replicas.iter().nth(self.rng.usize(..replicas.len())).unwrap()
    }

    pub fn schedule(&mut self, at: Micros, happening: Happening<ValueOf<L>>) {
        self.scheduled += 1;
        self.agenda.insert((at, self.scheduled), happening);
    }

    fn set_timer(&mut self, id: ReplicaId, worker: usize, timer: Timer, after: Micros) {
        let run = self.hosts.get(id).run;
        self.schedule(self.now + after, Happening::Timer(id, run, worker, timer));
    }

    pub fn step(&mut self) -> Result<(), String> {
        let Some(((at, _), happening)) = self.agenda.pop_first() else {
            self.now += MILLI;
            return Ok(());
        };
        self.now = at;
        let id = match happening {
            Happening::Strike(fault) => return self.strike(fault),
            Happening::Resize => return self.resize(),
            Happening::Timer(id, run, ..) if run != self.hosts.get(id).run => return Ok(()),
            Happening::Deliver(ref envelope) => envelope.to,
            Happening::Timer(id, ..) | Happening::Boot(id) => id,
            Happening::Send { client } => self.clients[client].replica,
        };
        let paused_until = self.hosts.get(id).paused_until;
        if at < paused_until {
            self.schedule(paused_until, happening);
            return Ok(());
        }
        self.log(format_args!("{happening:?}"));
        match happening {
            Happening::Deliver(envelope) => {
                self.spring_ambushes(&envelope);
                L::on_delivery(self, &envelope)?;
                let Envelope { from, message, .. } = *envelope;
                let receive = |node: &mut Node<_>| node.receive(from, message.clone());
                match message.shard() {
                    Some(shard) => self.act_on(id, shard, |node| node.receive(from, message)),
                    None => self.act_on_each(id, receive),
                }
            }
            Happening::Timer(_, _, worker, timer) => self.on_timer(id, worker, timer),
            Happening::Send { client } => self.send_burst(client),
            Happening::Boot(_) | Happening::Strike(_) | Happening::Resize => self.boot(id),
        }
    }

    pub fn log(&self, what: std::fmt::Arguments) {
        if self.trace {
            println!("{:>9} µs  {what}", self.now);
        }
    }
}
