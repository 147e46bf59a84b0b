//! What an operator does: adds and removes members, and recovers from the loss of a majority.

use super::{Happening, World};
use crate::protocol::membership::view::ClusterId;
use crate::protocol::{Amendment, ReplicaId, ReplicaSet};
use crate::verification::simulator::load::Load;
use crate::verification::simulator::{MILLI, Micros};

const RESIZE_PAUSE: Micros = 2 * MILLI;

impl<L: Load> World<L> {
    pub(super) fn add_member(&mut self, via: ReplicaId) -> Result<(), String> {
        let adding = self.hosts.requested.iter().any(|it| matches!(it, Amendment::Add { .. }));
        let unused = ReplicaId::all().find(|&id| self.hosts.view.seat(id).is_none());
        let Some(id) = unused.filter(|&id| !adding && self.hosts.may_stop(id)) else {
            return Ok(());
        };
        self.stop(id);
        let (newcomer, after) = (self.hosts.wipe(id), self.hosts.view.epoch);
        self.boot(id)?;
        self.request(via, Amendment::Add { newcomer, address: id.to_string(), after })
    }

    pub(super) fn request(&mut self, via: ReplicaId, amendment: Amendment) -> Result<(), String> {
        self.hosts.requested.push(amendment.clone());
        // A lone replica has no other way to grow.
        let alone = self.hosts.view.seats.len() == 1;
        let safe = self.reckless || alone || self.hosts.can_spare(ReplicaSet::default());
        if safe && self.hosts.view.amended(&amendment).is_ok() {
            return self.act(via, 0, |node| node.request_change(amendment));
        }
        self.hosts.requested.pop();
        Ok(())
    }

    /// Asks for one change, or again for the last, and comes back soon for the next.
    pub(super) fn resize(&mut self) -> Result<(), String> {
        let all: ReplicaSet = self.hosts.view.seats.iter().map(|seat| seat.holder.id).collect();
        self.wanted_seats.take_if(|seats| *seats == all.len());
        let Some(seats) = self.wanted_seats else { return Ok(()) };
        self.schedule(self.now + RESIZE_PAUSE, Happening::Resize);
        let [via, leaver] = [(); 2].map(|()| self.any_of(all));
        match self.hosts.requested.first().cloned() {
            Some(Amendment::Vacate(_)) => Ok(()),
            Some(_) if self.rng.u8(..8) > 0 => Ok(()),
            Some(amendment) => self.act(via, 0, |node| node.request_change(amendment)),
            None if all.len() < seats => self.add_member(via),
            None => {
                self.request(via, Amendment::Remove(self.hosts.view.seat(leaver).unwrap().holder))
            }
        }
    }

    pub fn stop_former_members(&mut self) {
        for id in ReplicaId::all() {
            if self.hosts.view.seat(id).is_none() && self.hosts.get(id).view().is_some() {
                self.stop(id);
            }
        }
    }

    /// Every other machine is lost, and the survivor becomes a new cluster.
    pub fn recover(&mut self, survivor: ReplicaId) -> Result<(), String> {
        self.log(format_args!("recovering from replica {survivor}"));
        for id in ReplicaId::all().filter(|&id| id != survivor) {
            self.stop(id);
            self.hosts.wipe(id);
        }
        let (host, cluster) = (self.hosts.get(survivor), ClusterId(self.rng.u128(..)));
        let view = host.view().and_then(|view| view.recovered(host.me, cluster)).unwrap();
        self.hosts.requested.clear();
        self.act(survivor, 0, |node| node.enter(view))
    }
}
