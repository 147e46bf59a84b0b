//! Which worker owns a shard, and which shards a link carries.
//!
//! Two workers of different replicas have a link if they own a shard in common. So a message goes
//! straight to the thread that needs it, whatever number of workers each replica runs.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use crate::protocol::{Identity, ShardId, ShardSet};

pub fn owner(shard: ShardId, workers: usize) -> usize {
    usize::from(shard.0) % workers
}

pub fn owned_by(worker: usize, workers: usize) -> ShardSet {
    ShardId::all().filter(|&shard| owner(shard, workers) == worker).collect()
}

/// The shards that have the same two owners as `shard`.
pub fn sharing(shard: ShardId, our_workers: usize, their_workers: usize) -> ShardSet {
    let owners = |shard| (owner(shard, our_workers), owner(shard, their_workers));
    ShardId::all().filter(|&other| owners(other) == owners(shard)).collect()
}

/// How many links to one seat carry each shard. Its dialler waits here.
pub struct Coverage {
    links: Mutex<[u32; ShardId::COUNT]>,
    changed: Condvar,
}

impl Coverage {
    pub fn new() -> Arc<Self> {
        Arc::new(Self { links: Mutex::new([0; ShardId::COUNT]), changed: Condvar::new() })
    }

    pub fn gap(&self) -> Option<ShardId> {
        let links = self.links.lock();
        ShardId::all().find(|shard| links[usize::from(shard.0)] == 0)
    }

    /// Until a link is dropped, somebody calls `wake`, or the time is up.
    pub fn wait(&self, time: Duration) {
        self.changed.wait_for(&mut self.links.lock(), time);
    }

    pub fn wake(&self) {
        self.changed.notify_one();
    }

    fn count(&self, shards: ShardSet, change: i32) {
        let mut links = self.links.lock();
        for shard in shards.iter() {
            links[usize::from(shard.0)] = links[usize::from(shard.0)].wrapping_add_signed(change);
        }
    }
}

/// A link's place in the mesh, for as long as the link lives.
pub struct Route {
    pub peer: Identity,
    pub shards: ShardSet,
    /// Our worker that owns them.
    pub worker: usize,
    coverage: Arc<Coverage>,
}

impl Route {
    pub fn new(peer: Identity, shards: ShardSet, worker: usize, coverage: Arc<Coverage>) -> Self {
        coverage.count(shards, 1);
        Self { peer, shards, worker, coverage }
    }
}

impl Drop for Route {
    fn drop(&mut self) {
        self.coverage.count(self.shards, -1);
        self.coverage.wake();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_ends_agree_on_the_shards_of_a_link() {
        for (ours, theirs) in [(1, 1), (1, 4), (2, 3), (5, 64)] {
            for shard in ShardId::all() {
                let shards = sharing(shard, ours, theirs);
                assert!(shards.contains(shard));
                assert!(shards.iter().all(|other| sharing(other, theirs, ours) == shards));
            }
        }
    }
}
