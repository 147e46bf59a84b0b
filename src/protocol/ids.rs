//! The protocol's counters and timestamps, each with its own type.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::data::Key;
use super::replicas::ReplicaId;

/// One of the independent state machines that the keys are spread over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ShardId(pub u8);

impl ShardId {
    pub const COUNT: usize = 64;

    /// Every replica must agree on this, so it is part of the wire format.
    pub fn of(key: &Key) -> Self {
        Self((xxh3_64(key.as_bytes()) % Self::COUNT as u64) as u8)
    }

    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT as u8).map(Self)
    }
}

/// A place in a key's imaginary log: the paper's log-no. The first RMW commits in slot 1.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Slot(pub u64);

impl Slot {
    pub fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

/// Orders all the values of a key: first by the blind write that they descend from, then by the
/// RMW that made them.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Carstamp {
    pub version: u64,
    pub writer: ReplicaId,
    /// Zero for the blind write itself.
    pub slot: Slot,
}

impl Carstamp {
    pub fn overwritten_by(self, writer: ReplicaId) -> Self {
        Self { version: self.version + 1, writer, slot: Slot(0) }
    }

    pub fn modified_in(self, slot: Slot) -> Self {
        Self { slot, ..self }
    }
}

/// Orders the attempts on one slot: the paper's TS.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Ballot {
    /// Zero for All-aboard, which must rank below every classic ballot.
    pub round: u32,
    /// How many slots in a row the proposer has lost. Whoever has waited longest wins a tie.
    pub losses: u8,
    pub proposer: ReplicaId,
}

impl Ballot {
    /// Replicas that merely take turns lose fewer slots in a row than this.
    pub const STARVING: u8 = 8;

    pub fn is_all_aboard(self) -> bool {
        self.round == 0
    }

    pub fn is_starving(self) -> bool {
        self.losses >= Self::STARVING
    }
}

/// A proposer that has at most one unsettled RMW. Sessions belong to a shard, not to a client.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SessionId {
    pub replica: ReplicaId,
    pub index: u16,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct RmwId {
    pub session: SessionId,
    /// Rises within the session, from 1.
    pub sequence: u64,
}

/// One execution of an RMW. A retry may run on a newer base and give another result, so the issuer
/// must learn which execution was committed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ComputationId {
    pub rmw: RmwId,
    pub attempt: u32,
}

/// Steers a reply to the broadcast that it answers: the paper's lid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct RoundId {
    pub shard: ShardId,
    pub task: TaskId,
    /// Never reused within the shard.
    pub serial: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum TaskId {
    Job(u16),
    Announcement(u32),
}
