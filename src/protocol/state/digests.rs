//! Sums of hashes, by which two replicas find the keys on which they differ.
//!
//! Keys are dealt into buckets, and the buckets into branches. A bucket's *digest* is the sum of a
//! hash of each of its keys with that key's carstamp and last slot, so a change costs two small
//! hashes. Every replica must compute the same digests, so all of this is part of the wire format.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::protocol::ids::{Carstamp, Slot};
use crate::protocol::key::Key;

const BRANCHES: usize = 32;
const BUCKETS_PER_BRANCH: usize = 64;
pub const BUCKETS: usize = BRANCHES * BUCKETS_PER_BRANCH;

/// How far a register has got. The default is that of a key that was never written.
pub type Position = (Carstamp, Slot);

/// A branch takes no room until it has had a key.
#[derive(Clone, Debug, Default)]
pub struct Digests([Option<Box<[u64; BUCKETS_PER_BRANCH]>>; BRANCHES]);

/// Which digests are compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Scope {
    /// One for the whole shard.
    Shard,
    /// One for each branch.
    Branches,
    /// One for each bucket of the branches whose bits are set.
    Buckets(u32),
}

/// For each branch, a bit for each of its buckets.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct BucketSet([u64; BRANCHES]);

impl Digests {
    pub fn update(&mut self, key: &Key, before: Position, after: Position) {
        if before == after {
            return;
        }
        let hash = xxh3_64(key.as_bytes());
        let (branch, bucket) = place(hash);
        let buckets = self.0[branch].get_or_insert_with(|| Box::new([0; BUCKETS_PER_BRANCH]));
        let difference = term(hash, after).wrapping_sub(term(hash, before));
        buckets[bucket] = buckets[bucket].wrapping_add(difference);
    }

    pub fn of_bucket(&self, bucket: u16) -> u64 {
        let (branch, bucket) = place(u64::from(bucket) << 32);
        self.0[branch].as_ref().map_or(0, |buckets| buckets[bucket])
    }

    pub fn of(&self, scope: Scope) -> Vec<u64> {
        let buckets = |branch: usize| self.0[branch].as_deref().unwrap_or(&[0; BUCKETS_PER_BRANCH]);
        let branches =
            self.0.iter().map(|it| it.as_deref().map_or(0, |it| sum(it.iter().copied())));
        match scope {
            Scope::Shard => vec![sum(branches)],
            Scope::Branches => branches.collect(),
            Scope::Buckets(bits) => branches_in(bits).flat_map(buckets).copied().collect(),
        }
    }
}

/// Numbers the buckets of all the branches in one row.
pub fn bucket_of(key: &Key) -> u16 {
    ((xxh3_64(key.as_bytes()) >> 32) % BUCKETS as u64) as u16
}

/// What a key adds to its bucket's digest.
pub fn term_of(key: &Key, position: Position) -> u64 {
    term(xxh3_64(key.as_bytes()), position)
}

impl FromIterator<u16> for BucketSet {
    fn from_iter<I: IntoIterator<Item = u16>>(buckets: I) -> Self {
        let mut set = Self::default();
        for (branch, bucket) in buckets.into_iter().map(|it| place(u64::from(it) << 32)) {
            set.0[branch] |= 1 << bucket;
        }
        set
    }
}

impl BucketSet {
    pub const ALL: Self = Self([u64::MAX; BRANCHES]);

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn contains(&self, bucket: u16) -> bool {
        let (branch, bucket) = place(u64::from(bucket) << 32);
        self.0[branch] & 1 << bucket != 0
    }

    /// The scope that covers each of its buckets.
    pub fn scope(&self) -> Scope {
        let branches = (0..BRANCHES).filter(|&branch| self.0[branch] != 0);
        Scope::Buckets(branches.map(|branch| 1 << branch).sum())
    }

    /// Drops the buckets that two lists of digests show to be the same.
    pub fn remove_equal(&mut self, scope: Scope, ours: &[u64], theirs: &[u64]) {
        let equal = |index: usize| theirs.get(index) == Some(&ours[index]);
        match scope {
            Scope::Shard if equal(0) => *self = Self::default(),
            Scope::Shard => {}
            Scope::Branches => (0..BRANCHES).filter(|&it| equal(it)).for_each(|it| self.0[it] = 0),
            Scope::Buckets(bits) => {
                for (first, branch) in (0..).step_by(BUCKETS_PER_BRANCH).zip(branches_in(bits)) {
                    let same = (0..BUCKETS_PER_BRANCH).filter(|bucket| equal(first + bucket));
                    same.for_each(|bucket| self.0[branch] &= !(1 << bucket));
                }
            }
        }
    }
}

fn branches_in(bits: u32) -> impl Iterator<Item = usize> {
    (0..BRANCHES).filter(move |branch| bits & 1 << branch != 0)
}

/// A key's branch and bucket, from the high bits of its hash. The low bits have picked its shard.
fn place(hash: u64) -> (usize, usize) {
    let high = (hash >> 32) as usize;
    (high / BUCKETS_PER_BRANCH % BRANCHES, high % BUCKETS_PER_BRANCH)
}

/// A register with nothing committed adds nothing, like an absent one.
fn term(hash: u64, position @ (stamp, last): Position) -> u64 {
    if position == Position::default() {
        return 0;
    }
    let writer = u64::from(stamp.epoch.0) << 8 | u64::from(stamp.writer.0);
    let words = [stamp.version, writer, stamp.slot.0, last.0].map(u64::to_le_bytes);
    xxh3_64_with_seed(words.as_flattened(), hash)
}

fn sum(digests: impl Iterator<Item = u64>) -> u64 {
    digests.fold(0, u64::wrapping_add)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::ids::{Epoch, ReplicaId};

    fn key(index: u32) -> Key {
        Key::new(0, &index.to_le_bytes())
    }

    fn at(slot: u64) -> Position {
        (Carstamp::default().modified_in(Slot(slot)), Slot(slot))
    }

    #[test]
    fn narrowing_keeps_each_key_that_differs_and_few_others() {
        let (mut ours, mut theirs) = (Digests::default(), Digests::default());
        let missed = [7, 4_000, 9_999];
        for index in 0..10_000 {
            ours.update(&key(index), at(0), at(2));
            theirs.update(&key(index), at(0), at(1));
            if !missed.contains(&index) {
                theirs.update(&key(index), at(1), at(2));
            }
        }
        let mut differing = BucketSet::ALL;
        for scope in [|_: &_| Scope::Shard, |_: &_| Scope::Branches, BucketSet::scope] {
            let scope = scope(&differing);
            differing.remove_equal(scope, &ours.of(scope), &theirs.of(scope));
        }
        let kept: Vec<u32> =
            (0..10_000).filter(|&index| differing.contains(bucket_of(&key(index)))).collect();
        assert!(missed.iter().all(|index| kept.contains(index)) && kept.len() < 40, "{kept:?}");
    }

    #[test]
    fn a_digest_is_what_every_release_computes_and_an_erased_key_leaves_none() {
        let written = (Carstamp::default().overwritten_by(ReplicaId(2), Epoch(3)), Slot(4));
        let mut digests = Digests::default();
        digests.update(&key(1), at(0), written);
        assert_eq!(digests.of(Scope::Shard), [3_692_831_043_619_140_392]);
        assert_eq!(place(xxh3_64(key(1).as_bytes())), (31, 44));
        digests.update(&key(1), written, at(0));
        assert_eq!(digests.of(Scope::Shard), [0]);
    }
}
