//! What each worker reports about its shards, and the sum over a replica.

use std::ops::Add;

use crate::limits;
use crate::protocol::{Count, ReplicaSet};

/// By database.
pub type Keyspace = [Count; limits::DATABASES as usize];

#[derive(Clone, Copy, Debug, Default)]
pub struct Holdings {
    /// With those that are dead and not yet reclaimed.
    pub keys: usize,
    pub bytes: usize,
    /// The part of that which is deleted or expired.
    pub dead_bytes: usize,
    /// The part of that by which the data has grown, which `Memory` works out.
    pub growth: usize,
    /// The members that comparisons have shown to be up to date.
    pub current: ReplicaSet,
    /// Keys that peers may have missed, once for each peer.
    pub repairs: usize,
    /// Pieces of bundles that are held, or whose verdicts are not yet forgotten.
    pub bundles: usize,
    /// Shards that are yet to be copied from peers.
    pub shards_to_copy: usize,
    /// Of the protocol's messages, since the start.
    pub bytes_sent: u64,
    pub verbs: VerbsCounts,
}

/// What links have asked of an RDMA device.
#[derive(Clone, Copy, Debug, Default)]
pub struct VerbsCounts {
    pub sends: u64,
    /// Calls that hand it a chain of sends or of receive buffers.
    pub posts: u64,
    pub completions: u64,
    /// How often it has woken a worker.
    pub wakeups: u64,
}

impl Add for VerbsCounts {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            sends: self.sends + other.sends,
            posts: self.posts + other.posts,
            completions: self.completions + other.completions,
            wakeups: self.wakeups + other.wakeups,
        }
    }
}

impl Add for Holdings {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            keys: self.keys + other.keys,
            bytes: self.bytes + other.bytes,
            dead_bytes: self.dead_bytes + other.dead_bytes,
            growth: self.growth + other.growth,
            current: self.current.within(other.current),
            repairs: self.repairs + other.repairs,
            bundles: self.bundles + other.bundles,
            shards_to_copy: self.shards_to_copy + other.shards_to_copy,
            bytes_sent: self.bytes_sent + other.bytes_sent,
            verbs: self.verbs + other.verbs,
        }
    }
}
