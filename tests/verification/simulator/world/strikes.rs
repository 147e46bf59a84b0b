//! What each fault does. One that could cost the majority is left out, unless the run is reckless.

use super::{Happening, World};
use crate::protocol::{Amendment, ReplicaId, ReplicaSet};
use crate::verification::replica::Envelope;
use crate::verification::simulator::faults::Fault;
use crate::verification::simulator::load::{Load, ValueOf};
use crate::verification::simulator::{MILLI, Micros};

impl<L: Load> World<L> {
    pub fn strike(&mut self, fault: Fault) -> Result<(), String> {
        self.log(format_args!("{fault:?}"));
        match fault {
            Fault::Cut { from, to, lasts } => {
                links(from, to).for_each(|(from, to)| self.network.cut(from, to, self.now + lasts));
            }
            Fault::Congest { from, to, lasts } => {
                links(from, to)
                    .for_each(|(from, to)| self.network.congest(from, to, self.now + lasts));
            }
            Fault::Pause { replica, lasts } => {
                self.hosts.get_mut(replica).paused_until = self.now + lasts
            }
            Fault::Skew { replica, millis } => self.hosts.get_mut(replica).skew_millis = millis,
            Fault::Suspect { replica, suspect } if suspect != replica => {
                return self.act_on_each(replica, |node| node.cx.suspects.insert(suspect));
            }
            Fault::Crash(replica) if self.may_lose(replica) => {
                self.stop(replica);
                self.hosts.get_mut(replica).dead_for_good = true;
            }
            Fault::Restart { replica, after, wiped } if self.hosts.get(replica).is_up() => {
                let forgets = wiped || self.hosts.get(replica).disk.is_none();
                if !forgets || self.may_lose(replica) {
                    self.restart(replica, after, forgets);
                }
            }
            Fault::Add { via } => return self.add_member(via),
            Fault::Remove { via, leaver } => {
                return self.request(via, Amendment::Remove(self.hosts.get(leaver).me));
            }
            Fault::Resize { seats } => {
                if self.wanted_seats.replace(seats).is_none() {
                    return self.resize();
                }
            }
            Fault::Suspect { .. } | Fault::Crash(_) | Fault::Restart { .. } => {}
        }
        Ok(())
    }

    pub(super) fn spring_ambushes(&mut self, envelope: &Envelope<ValueOf<L>>) {
        if let Some(fault) =
            self.ambushes.iter_mut().find_map(|it| it.spring(envelope, &mut self.rng))
        {
            let at = self.now + (self.rng.u64(..MILLI) >> self.rng.u32(..6));
            self.schedule(at, Happening::Strike(fault));
        }
    }

    pub fn end_storm(&mut self) {
        self.clients.iter_mut().for_each(|client| client.bursts_left = 0);
        self.agenda.retain(|_, happening| !matches!(happening, Happening::Strike(_)));
        self.wanted_seats = None;
        self.ambushes.clear();
        self.network.heal();
        (self.reckless, self.must_reclaim, self.fragility) = (false, false, 0.0);
    }

    fn may_lose(&self, replica: ReplicaId) -> bool {
        self.hosts.may_stop(replica)
            && (self.reckless || self.hosts.can_spare(ReplicaSet::only(replica)))
    }

    pub(super) fn restart(&mut self, replica: ReplicaId, after: Micros, forgets: bool) {
        self.stop(replica);
        forgets.then(|| self.hosts.wipe(replica));
        self.schedule(self.now + after, Happening::Boot(replica));
    }

    pub(super) fn stop(&mut self, replica: ReplicaId) {
        let host = self.hosts.get_mut(replica);
        for (index, worker) in host.workers.drain(..).enumerate() {
            self.coverage.add_tally(&worker.node.cx.tally);
            for stage in worker.node.shards().flat_map(|shard| shard.coordinators().stages()) {
                let is_it =
                    |name: &&&str| name.strip_prefix("a coordinator crashed ") == Some(stage);
                L::MUST_REACH.iter().filter(is_it).for_each(|name| self.coverage.note(name));
            }
            // A batch may reach the disk without its sync being reported.
            if let Some(disk) = host.disk.as_mut().filter(|_| self.rng.bool()) {
                disk.sync(index);
            }
        }
        // It may die half-way through a broadcast.
        self.agenda.retain(|_, happening| match happening {
            Happening::Deliver(envelope) if envelope.from == replica => self.rng.bool(),
            _ => true,
        });
        L::on_stop(self, replica);
        self.disconnect(replica);
    }
}

fn links(from: ReplicaSet, to: ReplicaSet) -> impl Iterator<Item = (ReplicaId, ReplicaId)> {
    from.iter().flat_map(move |from| to.iter().map(move |to| (from, to)))
}
