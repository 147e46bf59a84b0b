//! A queue of happenings, and the machines and clients that they happen to.

mod clients;
mod strikes;

use std::collections::BTreeMap;

use fastrand::Rng;

use super::faults::Fault;
use super::host::{Disk, Host};
use super::hosts::Hosts;
use super::load::{Load, ValueOf};
use super::network::Network;
use super::{Coverage, MILLI, Micros};
use crate::protocol::{Amendment, Millis, Node, Notice, ReplicaId, ReplicaSet, Timing, Value};
use crate::verification::replica::{Envelope, envelopes};
use clients::Client;

#[derive(Debug)]
pub enum Happening<V: Value> {
    Deliver(Box<Envelope<V>>),
    /// For one run of one replica.
    Timer(ReplicaId, u64, Timer),
    Send {
        client: usize,
    },
    Strike(Fault),
    Boot(ReplicaId),
}

#[derive(Clone, Copy, Debug)]
pub enum Timer {
    Tick,
    Chore,
    Synced,
}

pub struct World<L: Load> {
    pub rng: Rng,
    pub now: Micros,
    pub hosts: Hosts<L::Command>,
    pub load: L,
    pub lost_a_memory: bool,
    trace: bool,
    /// By time, then by the order of scheduling.
    agenda: BTreeMap<(Micros, u64), Happening<ValueOf<L>>>,
    scheduled: u64,
    pub network: Network,
    timing: Timing,
    chore_period: Micros,
    sync_time: Micros,
    /// Whether faults may destroy the majority.
    reckless: bool,
    /// The chance that a replica restarts just after it has voted or taken a step of upkeep.
    pub ambush: f32,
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
            lost_a_memory: false,
            trace,
            agenda: BTreeMap::new(),
            scheduled: 0,
            network: Network::new(wide, &mut rng),
            timing: if wide || rng.u8(..3) == 0 { Timing::DEFAULT } else { hasty },
            chore_period: if wide { 100 } else { rng.u64(8..30) } * MILLI,
            sync_time: [100, 2 * MILLI][rng.usize(..2)],
            reckless: rng.u8(..10) == 0,
            ambush: [0.0, 0.0, 0.004, 0.03][rng.usize(..4)],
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
            world.boot(id);
            world.act(id, |node| node.enter(view.clone()))?;
            // Founding has a model of its own, so here it is over and on disk.
            world.hosts.get_mut(id).disk.as_mut().map(Disk::sync);
        }
        Ok(world)
    }

    pub fn finish(mut self) -> Result<Coverage, String> {
        self.load.check()?;
        let nodes = ReplicaId::all().filter_map(|id| self.hosts.node(id));
        nodes.for_each(|node| self.coverage.add_tally(&node.cx.tally));
        Ok(self.coverage)
    }

    pub fn any_of(&mut self, replicas: ReplicaSet) -> ReplicaId {
        replicas.iter().nth(self.rng.usize(..replicas.len())).unwrap()
    }

    pub fn schedule(&mut self, at: Micros, happening: Happening<ValueOf<L>>) {
        self.scheduled += 1;
        self.agenda.insert((at, self.scheduled), happening);
    }

    fn set_timer(&mut self, id: ReplicaId, timer: Timer, after: Micros) {
        self.schedule(self.now + after, Happening::Timer(id, self.hosts.get(id).run, timer));
    }

    pub fn step(&mut self) -> Result<(), String> {
        let Some(((at, _), happening)) = self.agenda.pop_first() else {
            self.now += MILLI;
            return Ok(());
        };
        self.now = at;
        let id = match happening {
            Happening::Strike(fault) => return self.strike(fault),
            Happening::Timer(id, run, _) if run != self.hosts.get(id).run => return Ok(()),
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
                let Envelope { from, message, .. } = *envelope;
                self.lay_ambush(id, &message);
                self.act(id, |node| node.receive(from, message))
            }
            Happening::Timer(_, _, timer) => self.on_timer(id, timer),
            Happening::Send { client } => self.send_burst(client),
            Happening::Boot(_) | Happening::Strike(_) => {
                self.boot(id);
                Ok(())
            }
        }
    }

    fn boot(&mut self, id: ReplicaId) {
        let host = self.hosts.get_mut(id);
        if host.node.is_none() && !host.dead_for_good {
            self.scheduled += 1;
            host.boot(self.scheduled, self.timing);
            let after = self.rng.u64(..self.chore_period);
            self.set_timer(id, Timer::Chore, after);
        }
    }

    fn on_timer(&mut self, id: ReplicaId, timer: Timer) -> Result<(), String> {
        let Host { node: Some(node), disk, ticking, .. } = self.hosts.get_mut(id) else {
            return Ok(());
        };
        // The failure detector owes the protocol nothing: it forgives the dead as well.
        if self.rng.u8(..8) == 0 {
            node.cx.suspects = ReplicaSet::default();
        }
        match timer {
            Timer::Tick => {
                *ticking = false;
                self.act(id, Node::tick)
            }
            Timer::Synced => {
                disk.as_mut().unwrap().sync();
                self.act(id, Node::on_synced)
            }
            Timer::Chore => {
                self.set_timer(id, Timer::Chore, self.chore_period);
                ReplicaId::all().try_for_each(|peer| self.shake_hands(id, peer))?;
                self.act(id, Node::chore)
            }
        }
    }

    /// What the transport's calls do: tell a replica of its seat, and notice one that is empty.
    fn shake_hands(&mut self, id: ReplicaId, peer: ReplicaId) -> Result<(), String> {
        let (Some(ours), Some(theirs)) = (self.hosts.node(id), self.hosts.node(peer)) else {
            return Ok(());
        };
        let (Some(view), None) = (ours.view(), theirs.view()) else { return Ok(()) };
        let Some(seat) = view.seat(peer).filter(|_| !self.network.is_cut(id, peer, self.now))
        else {
            return Ok(());
        };
        let (old, new, address) = (seat.holder, self.hosts.get(peer).me, seat.address.clone());
        if old == new {
            let view = view.clone();
            self.act(peer, |node| node.enter(view))
        } else {
            self.act(id, |node| node.wish(Amendment::Reseat { old, new: new.incarnation, address }))
        }
    }

    /// Lets a replica do something, if it is up, and carries out what comes of it.
    pub fn act(
        &mut self,
        id: ReplicaId,
        action: impl FnOnce(&mut Node<L::Command>),
    ) -> Result<(), String> {
        let Host { node: Some(node), disk, skew_millis, ticking, .. } = self.hosts.get_mut(id)
        else {
            return Ok(());
        };
        node.cx.now = self.now / MILLI;
        node.cx.wall = node.cx.now as i64 + *skew_millis;
        node.cx.round_trip = ((self.network.longest_round_trip() + self.sync_time) / MILLI) as u32;
        action(node);
        let syncs = node.seal().map(|records| disk.as_mut().unwrap().unsynced = records).is_some();
        let ticks =
            (node.is_busy() || self.load.needs_ticks(id)) && !std::mem::replace(ticking, true);
        let output = node.output();
        let messages = envelopes(id, &mut output.messages);
        let (answers, notices) =
            (std::mem::take(&mut output.answers), std::mem::take(&mut output.notices));
        self.hosts.observe(id)?;
        if syncs {
            let after = self.rng.u64(..self.sync_time);
            self.set_timer(id, Timer::Synced, after);
        }
        if ticks {
            self.set_timer(id, Timer::Tick, MILLI);
        }
        for envelope in messages {
            for at in self.network.arrivals(&envelope, self.now, &mut self.rng) {
                self.schedule(at, Happening::Deliver(Box::new(envelope.clone())));
            }
        }
        answers.into_iter().try_for_each(|(client, result)| {
            L::on_answer(self, id, client.ticket, result.map(|it| it.0))
        })?;
        notices.into_iter().try_for_each(|notice| self.on_notice(id, notice))?;
        L::after_turn(self, id)
    }

    fn on_notice(&mut self, id: ReplicaId, notice: Notice) -> Result<(), String> {
        match notice {
            Notice::Copied(debt, shards) => self.act(id, |node| node.on_copied(debt, shards)),
            Notice::Gathered(_) => Ok(()),
        }
    }

    pub fn log(&self, what: std::fmt::Arguments) {
        if self.trace {
            println!("{:>9} µs  {what}", self.now);
        }
    }
}
