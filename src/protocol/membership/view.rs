//! The member list of one epoch, the changes that may lead to the next, and why they lose nothing.
//!
//! A *quorum* is a set of voters that fills more than half of the view's seats, and answers in one
//! epoch. Learners and vacant seats count toward the number of seats, but are in no quorum.
//!
//! # The invariant
//!
//! Call a *fact* anything that a quorum has stored: a value, a promise, an accept or a registry
//! entry. A voter *lacks* it if it has neither that nor anything that supersedes it.
//!
//! **In every later view, the voters that lack a fact are too few to form a quorum.**
//!
//! So every later quorum meets the fact, which is what ABD and Classic Paxos ask of quorums. It
//! rests on three things that are argued elsewhere:
//!
//! - Each epoch has one view, made from the one before by one `Amendment` (`reconfigurer`).
//! - A member does nothing more for an epoch once it has left it (`Node::enter`).
//! - A member that has finished a backfill holds every fact from before it (`upkeep::copier`).
//!
//! With `n` seats and quorums of `q`, at most `n - q` voters lack a new fact, and `n - q < q`.
//! `View::amended` keeps their number below `q`:
//!
//! - `Reseat` and `Vacate` only take a voter away. The seat's next holder does not vote until it
//!   has copied (`Rule::LearnerAbstains`). Otherwise a write is stored at {2, 3}, 2 restarts empty,
//!   and a read at {1, 2} misses it. Test: `a_learner_is_no_part_of_a_quorum`.
//! - `Add` brings no voter, and `q` does not fall.
//! - `Promote` brings a voter that holds each fact from before its backfill. A later fact was
//!   stored with its seat counted in `n`, so the bound `n - q` already allows for that voter.
//! - `Remove` from an odd number of seats leaves `q` as it is: three of five, three of four.
//! - `Remove` from an even number lowers `q` by one, so it needs more: that at most `n - q` voters
//!   lack the fact, one of four. That is so if the fact was stored with these `n` seats, or came
//!   through an `Add` (one of three is one of four). It is not so if it came through a `Remove`
//!   (two of five are two of four). So after such a removal every member *refreshes* by copying
//!   from a quorum (`Rule::Refresh`), and `View::settle` allows no further change of size until `q`
//!   of them have finished (`Rule::SettleFirst`). Otherwise a write is stored at {1, 4, 5}, 5 and
//!   then 4 are removed, and a read at {2, 3} misses it. Test:
//!   `a_value_survives_the_removal_of_all_but_one_of_its_holders`.
//!
//! The simulator checks the invariant itself, in
//! `tests/verification/simulator/registers/quorums.rs`.
//!
//! # Vacant seats
//!
//! `Vacate` puts a seat under an incarnation that nobody has. To the argument above that is a
//! member that has died, so no quorum changes, and the invariant holds whichever seat is vacated,
//! and whenever. `absences` chooses when, which affects only durability and availability.
//!
//! Sweeps then erase keys without the former holder, which may still have them (`upkeep::sweeper`).
//! So they need a second invariant:
//!
//! **Whoever takes a seat holds no data from an earlier one.**
//!
//! An `Add` or a `Reseat` is requested only for a replica that says that it has never had a view.
//! That is not enough, since it may have had a seat without knowing: it is added, removed and added
//! again, and only then meets a former member that is still in the first of those views, and copies
//! from it. So the replica checks for itself. It enters no view that `seats_again` it, and discards
//! its data and returns as a new incarnation. Test:
//! `a_replica_that_has_copied_in_an_old_view_takes_no_second_seat`.
//!
//! The last holder of a vacant seat does the same, and `amended` refuses it the seat meanwhile.
//! Test: `a_vacant_seat_goes_to_any_replica_but_the_one_that_lost_it`.

use serde::{Deserialize, Serialize};

use crate::protocol::ids::{Epoch, MAX_REPLICAS, ReplicaId};
use crate::protocol::replicas::{Members, ReplicaSet};
use crate::protocol::rule::Rule;

/// Two replicas would stop when either did, so no removal goes below this.
const FEWEST_SEATS: usize = 3;
/// Puts a recovered view after any of the old cluster's that a worker is just then entering.
const RECOVERY_LEAP: u32 = 100;

/// Names one copy of the data: a run of an in-memory replica, or a data folder. Drawn at random, so
/// a replica that has lost its data is never taken for the one that had it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Incarnation(pub u128);

impl Incarnation {
    /// A random incarnation has these bits all set with a chance of one in 2^64.
    const VACANT: u128 = u128::MAX << 64;

    /// What stands in a seat that this incarnation has lost. Nobody has it, so the seat's holder is
    /// in effect dead. It keeps the low bits, by which the former holder is recognised.
    fn vacated(self) -> Self {
        Self(self.0 | Self::VACANT)
    }
}

/// Tells a cluster from any other that was founded or recovered at the same addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ClusterId(pub u128);

/// A replica with one particular copy of the data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Identity {
    pub id: ReplicaId,
    pub incarnation: Incarnation,
}

/// One place in the cluster. It outlasts its holder: the id stays when the incarnation changes.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Seat {
    pub holder: Identity,
    pub address: String,
    pub duty: Duty,
}

/// What the holder of a seat may do, and whether it has data to copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Duty {
    Voter,
    /// Counts toward the size of a quorum, but may not be part of one until it has copied.
    Learner(Backfill),
    /// Votes, and copies too. After a removal that leaves an even number of seats, a value may be
    /// held by only half of them, which meets every quorum now but would not after another removal.
    Refreshing(Backfill),
}

/// A copy of every shard that a member must make from its peers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Backfill {
    /// The epoch that called for it, which tells it from the member's other backfills.
    pub since: Epoch,
    /// From how many voters: enough to meet every earlier quorum.
    pub sources: u8,
}

/// Who the members are, for one epoch.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct View {
    pub cluster: ClusterId,
    pub epoch: Epoch,
    /// In the order of their ids.
    pub seats: Vec<Seat>,
}

/// A change from one view to the next. Each names the state that it changes, so that a late or
/// repeated one does nothing.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Amendment {
    /// One more seat, for an empty replica. `after` is an epoch that was current before the
    /// newcomer was found to be empty. It applies only in that epoch, so it cannot add a replica
    /// again that has since been a member.
    Add { newcomer: Identity, address: String, after: Epoch },
    /// Gives a seat to an empty replica: the same one restarted, or another host.
    Reseat { old: Identity, new: Incarnation, address: String },
    /// One seat less.
    Remove(Identity),
    /// Takes its seat from a member that is away, so that dead keys can be reclaimed without it.
    /// The seat stays, for an empty replica to take.
    Vacate(Identity),
    /// The member has finished its backfill.
    Promote(Identity, Backfill),
}

/// Why an amendment does not apply to a view.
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
    #[error("replica {0} lost its seat while it was joining; start, replace or remove it first")]
    NeverJoined(ReplicaId),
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
    /// The first view of a cluster, in which everyone votes, since there is nothing to copy.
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

    /// Whether it gives that replica a seat other than the one that it had in an `earlier` view.
    ///
    /// Each seating has a backfill of its own, which stays in the view until the learner itself asks
    /// to be promoted. So the replica cannot miss it, however many views it skips.
    pub fn seats_again(&self, who: Identity, earlier: &Self) -> bool {
        let duty = |view: &Self| view.seat_of(who).map(|seat| seat.duty);
        matches!(duty(self), Some(Duty::Learner(_))) && duty(self) != duty(earlier)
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

    /// The next view. The module's comment argues that each case keeps the invariant.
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
            // The seat's former holder may still have keys that the others have erased.
            Amendment::Reseat { old, new, .. } if new.vacated() == old.incarnation => {
                return Err(Objection::Vacated);
            }
            Amendment::Reseat { old, new, address } => {
                self.check_free(|seat| seat.holder.id != old.id && seat.address == *address)?;
                let seat = next.seat_mut(*old)?;
                // A learner's successor needs only as many sources as the learner did. After an
                // `Add`, that is a quorum of the smaller view, which meets every quorum that there
                // has been.
                let sources =
                    if let Duty::Learner(earlier) = seat.duty { earlier } else { backfill }.sources;
                seat.duty = Duty::Learner(Backfill { sources, ..backfill });
                (seat.holder.incarnation, seat.address) = (*new, address.clone());
            }
            Amendment::Remove(leaver) => next.remove(*leaver)?,
            Amendment::Vacate(absentee) => {
                next.seat_mut(*absentee)?.holder.incarnation = absentee.incarnation.vacated();
                next.check_majority()?;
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
        self.check_majority()
    }

    /// Without a quorum of voters nobody could ever copy, and so refill the vacant seats.
    fn check_majority(&self) -> Result<(), Objection> {
        let voters = self.seats.iter().filter(|seat| seat.votes()).count();
        if voters < self.majority() { Err(Objection::NoMajority) } else { Ok(()) }
    }

    /// Allows a change in the number of seats only if a majority of them has nothing left to copy.
    ///
    /// At most `n - q` voters then lack any fact, so whoever is still refreshing may stop. A vacant
    /// seat counts by the duty that it had, since it is no voter that could lack anything. No
    /// learner may remain, unless it is the one to leave: its `sources` were counted for the
    /// present size.
    fn settle(&mut self, changing: ReplicaId) -> Result<(), Objection> {
        let complete = self.seats.iter().filter(|seat| seat.duty == Duty::Voter).count();
        let learns = |seat: &Seat| !seat.duty.votes() && seat.holder.id != changing;
        let settled = complete >= self.majority() && !self.seats.iter().any(learns);
        if !settled && Rule::SettleFirst.holds() {
            let vacant = self.seats.iter().find(|seat| learns(seat) && seat.is_vacant());
            return Err(
                vacant.map_or(Objection::Unsettled, |it| Objection::NeverJoined(it.holder.id))
            );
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
