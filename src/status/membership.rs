//! The newest view that any thread of this replica knows, and what it means for clients.

use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering};

use parking_lot::Mutex;
use tracing::{error, info, warn};

use super::levels::{KnownLevels, Levels};
use crate::protocol::ids::Epoch;
use crate::protocol::level::Level;
use crate::protocol::membership::founding::{Founding, Standing};
use crate::protocol::membership::view::{ClusterId, Duty};
use crate::protocol::{Identity, ReplicaId, ReplicaSet, View};

pub struct Membership {
    pub me: Identity,
    founding: Mutex<Founding>,
    /// Locked only while `founding` is.
    known_levels: Mutex<KnownLevels>,
    /// Copies of what is behind the locks, for the hot path.
    epoch: AtomicU32,
    votes: AtomicBool,
    levels: AtomicU64,
}

impl Membership {
    pub fn new(me: Identity, peers: Vec<String>, stored: Option<View>) -> Self {
        let founding = Mutex::new(Founding::new(me, peers, stored));
        let (known_levels, epoch, votes, levels) = Default::default();
        let membership = Self { me, founding, known_levels, epoch, votes, levels };
        membership.hear_levels(me, Level::OURS, &[]);
        membership
    }

    pub fn epoch(&self) -> Epoch {
        Epoch(self.epoch.load(Ordering::Acquire))
    }

    pub fn standing(&self) -> Standing {
        self.founding.lock().standing().clone()
    }

    pub fn view(&self) -> Option<View> {
        self.founding.lock().standing().view().cloned()
    }

    pub fn hear(&self, from: ReplicaId, theirs: &Standing) {
        self.update(|founding| founding.hear(from, theirs));
    }

    /// As of the newest view. This takes no lock.
    pub fn levels(&self) -> Levels {
        Levels(self.levels.load(Ordering::Acquire).to_le_bytes())
    }

    /// In the newest view. This takes no lock.
    pub fn seats(&self) -> ReplicaSet {
        self.levels().at_least(Level::FIRST)
    }

    /// The members' levels that we can pass on.
    pub fn known_levels(&self) -> Vec<(Identity, Level)> {
        let founding = self.founding.lock();
        let view = founding.standing().view();
        view.map(|view| self.known_levels.lock().of_members(view)).unwrap_or_default()
    }

    /// Takes what a replica says of its own level, and of others'.
    pub fn hear_levels(&self, from: Identity, level: Level, others: &[(Identity, Level)]) {
        self.update(|founding| {
            let (mut known, view) = (self.known_levels.lock(), founding.standing().view());
            known.meet(from, level, view);
            if let Some(view) = view {
                others.iter().for_each(|&(who, level)| known.hear_of(who, level, view));
            }
        });
    }

    pub fn offer(&self, view: &View) {
        self.update(|founding| founding.offer(view));
    }

    /// Becomes a new cluster alone, if our standing is still the one that the caller has judged by.
    pub fn recover(&self, was_empty: bool) -> bool {
        let mut recovered = false;
        self.update(|founding| {
            recovered = founding.standing().view().is_none() == was_empty
                && founding.recover(ClusterId(fastrand::u128(..)));
        });
        recovered
    }

    /// Whether the others may have reclaimed keys without this replica, so that its data must go.
    pub fn has_lost_its_seat(&self) -> bool {
        self.founding.lock().must_start_again()
    }

    /// Why this replica may not vote, if it may not. Clients are then answered `LOADING`.
    pub fn loading(&self) -> Option<&'static str> {
        if self.votes.load(Ordering::Acquire) {
            return None;
        }
        let founding = self.founding.lock();
        Some(match founding.standing().view() {
            None if founding.awaits_a_seat() => {
                "this replica is empty, and waits for a majority to admit it"
            }
            None => "waiting for every replica to start",
            Some(view) if view.seat_of(self.me).is_some() => {
                "this replica is copying the data from its peers"
            }
            Some(view) if view.has_vacated(self.me) => {
                "this replica was away for too long, and is about to copy the data afresh"
            }
            Some(_) => "this replica is no longer a member; use another replica",
        })
    }

    fn update(&self, change: impl FnOnce(&mut Founding)) {
        let mut founding = self.founding.lock();
        let was_waiting = founding.awaits_a_seat();
        change(&mut founding);
        // Before the epoch, so that whoever sees a new epoch sees its members' levels.
        if let Some(view) = founding.standing().view() {
            self.publish_levels(view);
        }
        match founding.standing() {
            _ if founding.awaits_a_seat() && !was_waiting => warn!(
                "the cluster exists and this replica is empty, so it may not vote until a majority \
                 has admitted it; if a majority has lost its data, see `quorate recover`"
            ),
            Standing::Holds(view) if view.epoch != self.epoch() => {
                let seat = view.seat_of(self.me);
                self.epoch.store(view.epoch.0, Ordering::Release);
                self.votes.store(seat.is_some_and(|seat| seat.votes()), Ordering::Release);
                info!("epoch {}: members {}", view.epoch.0, list_members(view));
                if was_waiting && view.epoch == Epoch(1) {
                    warn!("every replica has lost its data, so this is a new and empty cluster");
                }
                if seat.is_none() && !view.has_vacated(self.me) {
                    error!("this replica was removed or replaced, and serves no more");
                }
            }
            _ => {}
        }
    }

    fn publish_levels(&self, view: &View) {
        let (before, levels) = (self.levels(), self.known_levels.lock().by_seat(view));
        self.levels.store(u64::from_le_bytes(levels.0), Ordering::Release);
        if levels.of_cluster() != before.of_cluster() {
            info!("the cluster is at protocol level {}", levels.of_cluster());
        }
    }
}

fn list_members(view: &View) -> String {
    let seats = view.seats.iter().map(|seat| match seat.duty {
        Duty::Voter if !seat.is_vacant() => seat.holder.id.to_string(),
        _ => format!("{} ({})", seat.holder.id, seat.role()),
    });
    seats.collect::<Vec<_>>().join(", ")
}
