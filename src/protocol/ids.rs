//! The protocol's counters and timestamps, each with its own type.
//!
//! Those that every key holds are packed, which saves a tenth of its memory.

use std::fmt;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::key::Key;

pub const MAX_REPLICAS: usize = 7;

/// The number of a replica's seat, from 1. The default, 0, names no replica.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct ReplicaId(pub u8);

impl ReplicaId {
    pub fn all() -> impl Iterator<Item = Self> {
        (1..=MAX_REPLICAS as u8).map(Self)
    }

    /// Its place in a list that has an item for each member.
    pub fn index(self) -> usize {
        usize::from(self.0) - 1
    }
}

impl fmt::Display for ReplicaId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// One of the independent state machines that the keys are spread over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ShardId(pub u8);

impl ShardId {
    pub const COUNT: usize = 64;
    pub const FIRST: Self = Self(0);

    /// Every replica must agree on this, so it is part of the wire format.
    pub fn of(key: &Key) -> Self {
        Self((xxh3_64(key.as_bytes()) % Self::COUNT as u64) as u8)
    }

    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT as u8).map(Self)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ShardSet(u64);

impl ShardSet {
    pub fn insert(&mut self, shard: ShardId) {
        self.0 |= 1 << shard.0;
    }

    pub fn contains(self, shard: ShardId) -> bool {
        usize::from(shard.0) < ShardId::COUNT && self.0 & (1 << shard.0) != 0
    }

    pub fn with(self, others: Self) -> Self {
        Self(self.0 | others.0)
    }

    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn iter(mut self) -> impl Iterator<Item = ShardId> {
        std::iter::from_fn(move || {
            let lowest = (!self.is_empty()).then(|| ShardId(self.0.trailing_zeros() as u8))?;
            self.0 &= self.0 - 1;
            Some(lowest)
        })
    }
}

impl FromIterator<ShardId> for ShardSet {
    fn from_iter<I: IntoIterator<Item = ShardId>>(shards: I) -> Self {
        Self(shards.into_iter().fold(0, |set, shard| set | 1 << shard.0))
    }
}

/// The number of a view, which is one list of members. It starts at 1 and rises with each change. A
/// quorum is counted within one epoch.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Epoch(pub u32);

impl Epoch {
    pub fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

/// The period between two erasures of dead keys in a shard. An erased key's carstamp and slot start
/// again from zero, so those of different generations must not be compared.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Generation(pub u64);

/// The number of an RMW (a read-modify-write) among those of its key: the paper's log-no. Each slot
/// is one instance of Paxos, and the first is 1. No log is kept: a register knows only its last
/// committed slot and the *open* one after it.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[repr(C, packed)]
pub struct Slot(pub u64);

impl Slot {
    pub fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

/// The timestamp of a value, which orders all the values of a key: first by the blind write that
/// they descend from, then by the RMW that made them. So no write can fall between an RMW and the
/// value that it read. The name is short for "consensus-after-register timestamp".
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[repr(C, packed)]
pub struct Carstamp {
    /// One more than the highest that the blind write found at a majority.
    pub version: u64,
    /// Tells a writer from its successor in the same seat, which may not have seen its last write.
    pub epoch: Epoch,
    /// Breaks the tie between concurrent writes.
    pub writer: ReplicaId,
    /// Of the RMW that made the value. Zero for the blind write itself.
    pub slot: Slot,
}

impl Carstamp {
    pub fn overwritten_by(self, writer: ReplicaId, epoch: Epoch) -> Self {
        Self { version: self.version + 1, epoch, writer, slot: Slot(0) }
    }

    pub fn modified_in(self, slot: Slot) -> Self {
        Self { slot, ..self }
    }
}

/// Paxos's proposal number, which orders the attempts on one slot: the paper's TS.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Ballot {
    /// Zero for All-aboard, which must rank below every classic ballot.
    pub round: u32,
    /// How many slots in a row the proposer has lost. Within a round, whoever has waited longest
    /// wins.
    pub losses: u8,
    pub proposer: ReplicaId,
}

impl Ballot {
    /// After this many losses a proposer is given way to. Replicas that merely take turns lose
    /// fewer.
    pub const STARVING: u8 = 8;

    pub fn is_all_aboard(self) -> bool {
        self.round == 0
    }

    pub fn is_starving(self) -> bool {
        self.losses >= Self::STARVING
    }
}

/// A series of RMWs from one replica, of which at most one is unsettled, so that the registry need
/// keep only the latest. Each shard has a pool of them. They are not tied to connections.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[repr(C, packed)]
pub struct SessionId {
    pub replica: ReplicaId,
    pub index: u16,
}

/// Names one RMW through all its retries, so that it commits at most once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[repr(C, packed)]
pub struct RmwId {
    pub session: SessionId,
    /// With `sequence`, it rises within the session, also when the seat changes hands.
    pub epoch: Epoch,
    pub sequence: u64,
}

/// One execution of an RMW. A retry may run on a newer base and give another result, so the
/// *issuer*, the replica whose RMW it is, must learn which execution was committed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[repr(C, packed)]
pub struct ComputationId {
    pub rmw: RmwId,
    pub attempt: u32,
}

/// Steers a reply to the broadcast that it answers: the paper's lid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct RoundId {
    pub shard: ShardId,
    pub epoch: Epoch,
    pub owner: RoundOwner,
    /// Never reused within the shard and the epoch.
    pub serial: u64,
}

/// What awaits a round's replies, by its place in the shard's `InFlight`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum RoundOwner {
    Job(u16),
    Announcement(u32),
}
