//! Picks the faults. Any number of replicas may be away, but only one at a time loses its memory.

use std::thread;
use std::time::Duration;

use fastrand::Rng;

use crate::Counts;
use crate::absence::Absence;
use crate::harness::Client;
use crate::network::client_address;
use crate::site::{Site, peer_address};

pub struct Nemesis {
    rng: Rng,
    /// It was emptied or lost its seat, and has not been seen to vote since.
    amnesiac: Option<usize>,
    pub counts: Counts,
}

impl Nemesis {
    pub fn new(seed: u64) -> Self {
        Self { rng: Rng::with_seed(seed), amnesiac: None, counts: Counts::new() }
    }

    /// The member is left away. It will discard its data when it returns, so it counts as emptied.
    pub fn keep_one_away(&mut self, site: &mut Site) {
        assert_eq!(self.amnesiac, None);
        let Absence { absentee, kind, .. } = Absence::run(site, &mut self.rng);
        self.amnesiac = Some(absentee);
        *self.counts.entry(kind).or_default() += 1;
    }

    /// Gives how long to wait before the next.
    pub fn strike(&mut self, site: &mut Site) -> Duration {
        self.amnesiac.take_if(|&mut id| site.votes(id));
        if !site.clocks.are_none() && self.rng.bool() {
            site.step_clocks(&mut self.rng);
            *self.counts.entry("clocks stepped").or_default() += 1;
        }
        let victim = self.rng.usize(site.ids());
        let name = match self.rng.u8(..14) {
            0..3 => self.partition(site),
            3 => {
                site.freeze(victim);
                "freeze"
            }
            4 if site.is_durable() => {
                site.kill(victim);
                "kill"
            }
            5 if site.is_durable() => {
                site.ids().for_each(|id| site.kill(id));
                site.ids().for_each(|id| site.revive(id));
                "kill all"
            }
            4..7 if self.amnesiac.is_none_or(|id| id == victim) => self.empty(site, victim),
            7..9 => self.change_members(site),
            _ => {
                site.network.heal();
                site.ids().for_each(|id| site.revive(id));
                "heal"
            }
        };
        *self.counts.entry(name).or_default() += 1;
        Duration::from_millis(self.rng.u64(..1200) >> self.rng.u32(..3))
    }

    fn partition(&mut self, site: &Site) -> &'static str {
        let mut hosts: Vec<usize> = site.ids().collect();
        self.rng.shuffle(&mut hosts);
        let (left, right) = hosts.split_at(self.rng.usize(1..=hosts.len() / 2));
        let (name, right, both_ways) = match self.rng.u8(..3) {
            0 => ("one-way partition", right, false),
            1 => ("partition with a bridge", &right[1..], true),
            _ => ("partition", right, true),
        };
        site.network.cut(left, right);
        if both_ways {
            site.network.cut(right, left);
        }
        name
    }

    fn empty(&mut self, site: &mut Site, victim: usize) -> &'static str {
        let seated =
            victim != site.spare() || self.amnesiac == Some(victim) || has_held_a_seat(site);
        self.amnesiac = self.amnesiac.or(seated.then_some(victim));
        site.wipe(victim);
        if self.rng.bool() {
            site.revive(victim);
        }
        "restart empty"
    }

    /// Adds or removes the spare, and often cuts the network while that is being decided.
    fn change_members(&mut self, site: &mut Site) -> &'static str {
        let (spare, via) = (site.spare(), self.rng.usize(1..site.spare()));
        let Some(members) = site.ask(via, "QUORATE MEMBERS") else { return "change refused" };
        let (name, command) = if format!("{members:?}").contains(&peer_address(spare)) {
            ("member removed", format!("QUORATE REMOVE {spare}"))
        } else {
            ("member added", format!("QUORATE ADD {}", peer_address(spare)))
        };
        let request = move || Client::connect(client_address(via))?.try_run(&command);
        let request = thread::spawn(request);
        if self.rng.bool() {
            self.partition(site);
            *self.counts.entry("change during a partition").or_default() += 1;
        }
        match request.join().unwrap().ok().as_ref().map(|reply| reply.error_code()) {
            Some(None) => name,
            Some(Some("UNCERTAIN")) => "change uncertain",
            _ => "change refused",
        }
    }
}

/// False only if the spare says that it is empty, and so has cast no vote.
fn has_held_a_seat(site: &Site) -> bool {
    site.ask(site.spare(), "QUORATE MEMBERS")
        .is_none_or(|reply| reply.error_code() != Some("LOADING"))
}
