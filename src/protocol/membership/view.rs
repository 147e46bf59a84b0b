//! The member list of one epoch, and the changes that may lead to the next.
//!
//! Every change keeps one invariant: whatever a quorum has stored or promised is held by a voter in
//! every later quorum.

use serde::{Deserialize, Serialize};

use crate::protocol::ids::{Epoch, MAX_REPLICAS, ReplicaId};
use crate::protocol::replicas::{Members, ReplicaSet};
use crate::protocol::rule::Rule;

/// Two replicas would stop when either did, so no removal goes below this.
const FEWEST_SEATS: usize = 3;
/// Puts a recovered view after any of the old cluster's that a worker is just then entering.
const RECOVERY_LEAP: u32 = 100;

/// Names one memory: a run of an in-memory replica, or a data folder. Drawn at random.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Incarnation(pub u128);

impl Incarnation {
    /// No random incarnation has these bits all set.
    const VACANT: u128 = u128::MAX << 64;

    /// What stands in a seat that this incarnation has lost. Nobody has it, so to every rule of the
    /// protocol the seat's holder is simply dead, and stays so.
    fn vacated(self) -> Self {
        Self(self.0 | Self::VACANT)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ClusterId(pub u128);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Identity {
    pub id: ReplicaId,
    pub incarnation: Incarnation,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Seat {
    pub holder: Identity,
    pub address: String,
    pub duty: Duty,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Duty {
    Voter,
    /// Counts toward the size of a quorum, but may not be part of one until it has copied.
    Learner(Backfill),
    /// Votes, and copies too. When a removal leaves an even number of seats, only half of them may
    /// hold a value, which is enough for now but not for another removal.
    Refreshing(Backfill),
}

/// A copy of every shard that a member owes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Backfill {
    pub since: Epoch,
    /// From how many voters: enough to meet every earlier quorum.
    pub sources: u8,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct View {
    pub cluster: ClusterId,
    pub epoch: Epoch,
    /// In the order of their ids.
    pub seats: Vec<Seat>,
}

/// Each names the state that it changes, so that a late or repeated one does nothing.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Amendment {
    /// `after` is an epoch that was current before the newcomer was found to be empty.
    Add {
        newcomer: Identity,
        address: String,
        after: Epoch,
    },
    /// Gives a seat to an empty replica: the same one restarted, or another host.
    Reseat {
        old: Identity,
        new: Incarnation,
        address: String,
    },
    Remove(Identity),
    /// Takes its seat from a member that is away, so that dead keys can be reclaimed without it.
    /// The seat stays, for an empty replica to take.
    Vacate(Identity),
    /// The member has finished its backfill.
    Promote(Identity, Backfill),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Objection {
    #[error("there is no such member")]
    NoSuchMember,
    #[error("that id or address already belongs to a member")]
    Taken,
    #[error("a replica's id is from 1 to {MAX_REPLICAS}")]
    BadId,
    #[error("a cluster keeps at least {FEWEST_SEATS} members")]
    TooFew,
    #[error("members are still copying after the last change")]
    Unsettled,
    #[error("that would leave no majority of voters")]
    NoMajority,
    #[error("that replica has lost its seat, and must start again")]
    Vacated,
}

impl Seat {
    pub fn is_vacant(&self) -> bool {
        self.holder.incarnation == self.holder.incarnation.vacated()
    }

    pub fn votes(&self) -> bool {
        self.duty.votes() && !self.is_vacant()
    }

    /// What its holder does, in a word.
    pub fn role(&self) -> &'static str {
        match self.duty {
            _ if self.is_vacant() => "vacant",
            Duty::Voter => "voting",
            Duty::Learner(_) => "joining",
            Duty::Refreshing(_) => "refreshing",
        }
    }
}

impl Duty {
    pub fn votes(self) -> bool {
        !matches!(self, Self::Learner(_)) || !Rule::LearnerAbstains.holds()
    }

    pub fn backfill(self) -> Option<Backfill> {
        match self {
            Self::Voter => None,
            Self::Learner(backfill) | Self::Refreshing(backfill) => Some(backfill),
        }
    }
}

impl View {
    pub fn founded(members: impl Iterator<Item = (Incarnation, String)>) -> Self {
        let seat = |(id, (incarnation, address))| Seat {
            holder: Identity { id: ReplicaId(id), incarnation },
            address,
            duty: Duty::Voter,
        };
        let seats: Vec<Seat> = (1..).zip(members).map(seat).collect();
        let mix = |mixed: u128, seat: &Seat| mixed.rotate_left(17) ^ seat.holder.incarnation.0;
        Self { cluster: ClusterId(seats.iter().fold(0, mix)), epoch: Epoch(1), seats }
    }

    /// A new cluster of the survivor alone. Its new id keeps the old members out for good.
    pub fn recovered(&self, survivor: Identity, cluster: ClusterId) -> Option<Self> {
        let seat = self.seat_of(survivor).filter(|seat| seat.duty.votes())?;
        let seats = vec![Seat { duty: Duty::Voter, ..seat.clone() }];
        Some(Self { cluster, epoch: Epoch(self.epoch.0 + RECOVERY_LEAP), seats })
    }

    pub fn supersedes(&self, other: &Self) -> bool {
        self.cluster == other.cluster && self.epoch > other.epoch
    }

    pub fn seat(&self, id: ReplicaId) -> Option<&Seat> {
        self.seats.iter().find(|seat| seat.holder.id == id)
    }

    pub fn seat_of(&self, identity: Identity) -> Option<&Seat> {
        self.seats.iter().find(|seat| seat.holder == identity)
    }

    /// Whether that replica's seat was vacated, and waits for it to come back empty.
    pub fn has_vacated(&self, former: Identity) -> bool {
        self.seat_of(Identity { incarnation: former.incarnation.vacated(), ..former }).is_some()
    }

    pub fn majority(&self) -> usize {
        self.seats.len() / 2 + 1
    }

    /// How it looks to one replica. To one that has no seat, the cluster is empty.
    pub fn members(&self, me: Identity) -> Members {
        let seated = self.seat_of(me).is_some();
        let those = |test: &dyn Fn(&Seat) -> bool| -> ReplicaSet {
            let seats = self.seats.iter().filter(|seat| seated && test(seat));
            seats.map(|seat| seat.holder.id).collect()
        };
        Members {
            me: me.id,
            epoch: self.epoch,
            all: those(&|_| true),
            voters: those(&Seat::votes),
            vacant: those(&Seat::is_vacant),
            backfilling: those(&|seat| seat.duty.backfill().is_some() && !seat.is_vacant()),
            newcomer: those(
                &|seat| matches!(seat.duty, Duty::Learner(backfill) if usize::from(backfill.sources) < self.majority()),
            ),
        }
    }

    pub fn amended(&self, amendment: &Amendment) -> Result<Self, Objection> {
        let mut next = Self { epoch: self.epoch.next(), ..self.clone() };
        let backfill = Backfill { since: next.epoch, sources: self.majority() as u8 };
        match amendment {
            Amendment::Add { after, .. } if *after != self.epoch => {
                return Err(Objection::Unsettled);
            }
            Amendment::Add { newcomer, address, .. } => {
                if !(1..=MAX_REPLICAS).contains(&newcomer.id.0.into()) {
                    return Err(Objection::BadId);
                }
                self.check_free(|seat| seat.holder.id == newcomer.id || seat.address == *address)?;
                next.settle(newcomer.id)?;
                let duty = Duty::Learner(backfill);
                next.seats.push(Seat { holder: *newcomer, address: address.clone(), duty });
                next.seats.sort_by_key(|seat| seat.holder.id);
            }
            // It may hold keys that the others have erased.
            Amendment::Reseat { old, new, .. } if new.vacated() == old.incarnation => {
                return Err(Objection::Vacated);
            }
            Amendment::Reseat { old, new, address } => {
                self.check_free(|seat| seat.holder.id != old.id && seat.address == *address)?;
                let seat = next.seat_mut(*old)?;
                // A newcomer's successor has no more voters to copy from than the newcomer had.
                let sources =
                    if let Duty::Learner(earlier) = seat.duty { earlier } else { backfill }.sources;
                seat.duty = Duty::Learner(Backfill { sources, ..backfill });
                (seat.holder.incarnation, seat.address) = (*new, address.clone());
            }
            Amendment::Remove(leaver) => next.remove(*leaver)?,
            Amendment::Vacate(absentee) => {
                next.seat_mut(*absentee)?.holder.incarnation = absentee.incarnation.vacated();
                if next.seats.iter().filter(|seat| seat.votes()).count() < next.majority() {
                    return Err(Objection::NoMajority);
                }
            }
            Amendment::Promote(member, finished) => {
                let seat = next.seat_mut(*member)?;
                if seat.duty.backfill() != Some(*finished) {
                    return Err(Objection::NoSuchMember);
                }
                seat.duty = Duty::Voter;
            }
        }
        Ok(next)
    }

    fn remove(&mut self, leaver: Identity) -> Result<(), Objection> {
        self.seat_mut(leaver)?;
        if self.seats.len() <= FEWEST_SEATS {
            return Err(Objection::TooFew);
        }
        self.settle(leaver.id)?;
        self.seats.retain(|seat| seat.holder != leaver);
        if self.seats.len().is_multiple_of(2) && Rule::Refresh.holds() {
            let backfill = Backfill { since: self.epoch, sources: self.majority() as u8 };
            self.seats.iter_mut().for_each(|seat| seat.duty = Duty::Refreshing(backfill));
        }
        Ok(())
    }

    /// The number of seats may change only while a majority of them holds everything. The backfills of
    /// any others that are refreshing are then void.
    fn settle(&mut self, changing: ReplicaId) -> Result<(), Objection> {
        let complete = self.seats.iter().filter(|seat| seat.duty == Duty::Voter).count();
        let learns = |seat: &Seat| !seat.duty.votes() && seat.holder.id != changing;
        let settled = complete >= self.majority() && !self.seats.iter().any(learns);
        if !settled && Rule::SettleFirst.holds() {
            return Err(Objection::Unsettled);
        }
        self.seats.iter_mut().for_each(|seat| seat.duty = Duty::Voter);
        Ok(())
    }

    fn check_free(&self, clashes: impl Fn(&Seat) -> bool) -> Result<(), Objection> {
        if self.seats.iter().any(clashes) { Err(Objection::Taken) } else { Ok(()) }
    }

    fn seat_mut(&mut self, holder: Identity) -> Result<&mut Seat, Objection> {
        self.seats.iter_mut().find(|seat| seat.holder == holder).ok_or(Objection::NoSuchMember)
    }
}
