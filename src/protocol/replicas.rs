//! Replicas, sets of them, and quorums.

use std::fmt;

use serde::{Deserialize, Serialize};

pub const MAX_REPLICAS: usize = 7;

/// A replica's place in the member list, from 1. The default, 0, names no replica.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct ReplicaId(pub u8);

impl ReplicaId {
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

/// Replies are counted in sets, so a replica that answers twice counts once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ReplicaSet(u8);

impl ReplicaSet {
    pub fn only(replica: ReplicaId) -> Self {
        Self::from_iter([replica])
    }

    pub fn insert(&mut self, replica: ReplicaId) {
        self.0 |= 1 << replica.0;
    }

    pub fn contains(self, replica: ReplicaId) -> bool {
        usize::from(replica.0) <= MAX_REPLICAS && self.0 & (1 << replica.0) != 0
    }

    pub fn with(self, others: Self) -> Self {
        Self(self.0 | others.0)
    }

    pub fn without(self, others: Self) -> Self {
        Self(self.0 & !others.0)
    }

    pub fn overlaps(self, others: Self) -> bool {
        self.0 & others.0 != 0
    }

    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn iter(self) -> impl Iterator<Item = ReplicaId> {
        (1..=MAX_REPLICAS as u8).map(ReplicaId).filter(move |&replica| self.contains(replica))
    }
}

impl FromIterator<ReplicaId> for ReplicaSet {
    fn from_iter<I: IntoIterator<Item = ReplicaId>>(replicas: I) -> Self {
        let mut set = Self::default();
        replicas.into_iter().for_each(|replica| set.insert(replica));
        set
    }
}

/// Who is in the cluster, and which of them we are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Members {
    pub me: ReplicaId,
    pub all: ReplicaSet,
}

impl Members {
    pub fn new(me: ReplicaId, count: usize) -> Self {
        assert!(count <= MAX_REPLICAS);
        let all: ReplicaSet = (1..=count as u8).map(ReplicaId).collect();
        assert!(all.contains(me));
        Self { me, all }
    }

    pub fn peers(self) -> ReplicaSet {
        self.all.without(ReplicaSet::only(self.me))
    }

    pub fn is_majority(self, replicas: ReplicaSet) -> bool {
        replicas.len() > self.all.len() / 2
    }
}
