//! What the server does around the protocol: its workers' turns and timers, and its handshakes.

use super::{Happening, Timer, World};
use crate::protocol::ids::Epoch;
use crate::protocol::membership::absences::{Need, Reclaiming};
use crate::protocol::synod::SynodMessage;
use crate::protocol::{Amendment, Message, Node, Notice, ReplicaId, ReplicaSet, ShardId};
use crate::verification::replica::envelopes;
use crate::verification::simulator::MILLI;
use crate::verification::simulator::host::{Host, Worker};
use crate::verification::simulator::load::{Load, ValueOf};

type NodeOf<L> = Node<<L as Load>::Command>;

impl<L: Load> World<L> {
    pub(super) fn boot(&mut self, id: ReplicaId) -> Result<(), String> {
        let host = self.hosts.get_mut(id);
        if host.is_up() || host.dead_for_good {
            return Ok(());
        }
        let workers = 1 + usize::from(self.rng.f32() < self.two_workers);
        self.scheduled += 1;
        host.boot(self.scheduled, workers, self.timing)?;
        if workers > 1 {
            self.coverage.note("a replica ran two workers");
        }
        for worker in 0..workers {
            self.hosts.get_mut(id).workers[worker].node.cx.all_bundle =
                self.rng.f32() < self.upgraded;
            let after = self.rng.u64(..self.chore_period);
            self.set_timer(id, worker, Timer::Chore, after);
        }
        Ok(())
    }

    pub(super) fn on_timer(
        &mut self,
        id: ReplicaId,
        worker: usize,
        timer: Timer,
    ) -> Result<(), String> {
        let living = matches!(timer, Timer::Chore).then(|| self.hosts.living());
        let host = self.hosts.get_mut(id);
        let reclaiming = (self.must_reclaim && matches!(timer, Timer::Chore)).then(|| {
            let current = host.nodes().map(Node::current).reduce(ReplicaSet::within);
            Reclaiming {
                need: Need::Urgent,
                current: current.unwrap_or_default(),
                outdated: ReplicaSet::default(),
            }
        });
        let Some(Worker { node, ticking, mail }) = host.workers.get_mut(worker) else {
            return Ok(());
        };
        // The failure detector owes the protocol nothing: it forgives the dead as well.
        if self.rng.u8(..8) == 0 {
            node.cx.suspects = ReplicaSet::default();
        }
        node.cx.congested = self.network.congested(id, self.now);
        match timer {
            Timer::Tick => {
                *ticking = false;
                self.act(id, worker, Node::tick)
            }
            Timer::Synced => {
                host.disk.as_mut().unwrap().sync(worker);
                self.act(id, worker, Node::on_synced)
            }
            Timer::Mail => {
                node.cx.local.append(mail);
                self.act(id, worker, |_| {})
            }
            Timer::Follow => {
                let view = host.view().unwrap().clone();
                self.act(id, worker, |node| node.enter(view))
            }
            Timer::Chore => {
                (node.cx.upgraded, node.cx.reclaiming) =
                    (node.cx.members.all, reclaiming.unwrap_or_default());
                node.cx.all_bundle = self.rng.f32() < self.upgraded;
                let members = node.cx.members;
                let peers = members.peers().within(living.unwrap_or_default());
                let trip = self.network.round_trip_to_nearest(id, peers, members.majority() - 1);
                node.cx.quorum_trip = ((trip + self.sync_time) / MILLI) as u32;
                self.set_timer(id, worker, Timer::Chore, self.chore_period);
                self.restart_if_unseated(id, id);
                ReplicaId::all().try_for_each(|peer| self.shake_hands(id, peer))?;
                self.act(id, worker, Node::chore)
            }
        }
    }

    /// What the transport's calls do: tell a replica of its seat, and notice one that is empty.
    fn shake_hands(&mut self, id: ReplicaId, peer: ReplicaId) -> Result<(), String> {
        let theirs = self.hosts.get(peer);
        if !theirs.is_up() || theirs.view().is_some() || self.network.is_cut(id, peer, self.now) {
            return Ok(());
        }
        let Some(view) = self.hosts.get(id).view() else { return Ok(()) };
        let Some(seat) = view.seat(peer) else { return Ok(()) };
        let (old, new, address) = (seat.holder, theirs.me, seat.address.clone());
        if old == new {
            let view = view.clone();
            return self.act(peer, 0, |node| node.enter(view));
        }
        self.restart_if_unseated(peer, id);
        self.act(id, 0, |node| {
            node.request_change(Amendment::Reseat { old, new: new.incarnation, address })
        })
    }

    /// A replica starts again empty once it hears that its seat was vacated.
    fn restart_if_unseated(&mut self, replica: ReplicaId, teller: ReplicaId) {
        let me = self.hosts.get(replica).me;
        if self.hosts.get(teller).view().is_some_and(|view| view.has_vacated(me)) {
            self.coverage.note("a replica lost its seat and came back empty");
            self.restart(replica, MILLI, true);
        }
    }

    pub fn act_on(
        &mut self,
        id: ReplicaId,
        shard: ShardId,
        action: impl FnOnce(&mut NodeOf<L>),
    ) -> Result<(), String> {
        self.act(id, self.hosts.get(id).owner(shard), action)
    }

    pub fn act_on_each(
        &mut self,
        id: ReplicaId,
        action: impl Fn(&mut NodeOf<L>),
    ) -> Result<(), String> {
        (0..self.hosts.get(id).workers.len()).try_for_each(|worker| self.act(id, worker, &action))
    }

    /// Lets a worker do something, if it is up, and carries out what comes of it.
    pub fn act(
        &mut self,
        id: ReplicaId,
        worker: usize,
        action: impl FnOnce(&mut NodeOf<L>),
    ) -> Result<(), String> {
        let Host { workers, skew_millis, .. } = self.hosts.get_mut(id);
        for Worker { node, .. } in workers.iter_mut() {
            node.cx.now = self.now / MILLI;
            node.cx.wall = node.cx.now as i64 + *skew_millis;
        }
        let Some(Worker { node, .. }) = workers.get_mut(worker) else { return Ok(()) };
        node.cx.round_trip = ((self.network.longest_round_trip() + self.sync_time) / MILLI) as u32;
        let epoch = node.cx.members.epoch;
        action(node);
        self.end_turn(id, worker, epoch)
    }

    /// `epoch` is the one in which the turn began.
    fn end_turn(&mut self, id: ReplicaId, worker: usize, epoch: Epoch) -> Result<(), String> {
        let Host { workers, disk, .. } = self.hosts.get_mut(id);
        let others = (0..workers.len()).filter(|&other| other != worker);
        let Worker { node, ticking, .. } = &mut workers[worker];
        let batch = node.seal();
        batch.iter().for_each(|records| disk.as_mut().unwrap().write(worker, node, records));
        let ticks =
            (node.is_busy() || self.load.needs_ticks(id)) && !std::mem::replace(ticking, true);
        let entered = node.cx.members.epoch != epoch;
        let output = node.output();
        let mut messages = std::mem::take(&mut output.messages);
        let (answers, notices) =
            (std::mem::take(&mut output.answers), std::mem::take(&mut output.notices));

        let mut mail = std::mem::take(&mut node.for_other_nodes);

        if let Some(other) = others.clone().next().filter(|_| !mail.is_empty()) {
            workers[other].mail.append(&mut mail);
            let after = self.rng.u64(..2 * MILLI) >> self.rng.u32(..8);
            self.set_timer(id, other, Timer::Mail, after);
        }
        self.hosts.observe(id, worker)?;
        if batch.is_some() {
            let after = self.rng.u64(..self.sync_time);
            self.set_timer(id, worker, Timer::Synced, after);
        }
        if ticks {
            self.set_timer(id, worker, Timer::Tick, MILLI);
        }
        for other in others.filter(|_| entered) {
            let after = self.rng.u64(..2 * MILLI);
            self.set_timer(id, other, Timer::Follow, after);
        }
        self.send(id, &mut messages);
        answers
            .into_iter()
            .try_for_each(|(client, it)| L::on_answer(self, id, client.ticket, it))?;
        notices.into_iter().try_for_each(|notice| match notice {
            Notice::Copied(backfill, shards) => {
                self.act(id, 0, |node| node.on_copied(backfill, shards))
            }
            Notice::Gathered(shard) => L::on_gathered(self, id, shard),
        })?;
        L::after_turn(self, id, worker)
    }

    /// What arrives is what the wire's bytes say.
    fn send(&mut self, from: ReplicaId, messages: &mut Vec<(ReplicaSet, Message<ValueOf<L>>)>) {
        for (_, message) in messages.iter_mut() {
            self.wire.clear();
            self.wire = postcard::to_extend(&*message, std::mem::take(&mut self.wire)).unwrap();
            *message = postcard::from_bytes(&self.wire).unwrap();
            if let Message::Reconfigure(_, message) = message
                && let SynodMessage::Accept(_, proposed) = &**message
            {
                self.hosts.foresee(proposed);
            }
        }
        for envelope in envelopes(from, messages) {
            for at in self.network.arrivals(&envelope, self.now, &mut self.rng) {
                self.schedule(at, Happening::Deliver(Box::new(envelope.clone())));
            }
        }
    }
}
