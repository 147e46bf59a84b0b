//! Which worker owns a shard, and which shards a link carries.
//!
//! Two workers of different replicas have a link if they own a shard in common. So a message goes
//! straight to the thread that needs it, whatever number of workers each replica runs.

use crossbeam_channel::Sender;

use crate::protocol::{ReplicaId, ShardId};

pub fn owner(shard: ShardId, workers: usize) -> usize {
    usize::from(shard.0) % workers
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ShardSet(u64);

impl ShardSet {
    /// The shards that have the same two owners as `shard`.
    pub fn sharing(shard: ShardId, our_workers: usize, their_workers: usize) -> Self {
        let owners = |shard| (owner(shard, our_workers), owner(shard, their_workers));
        let sharing = ShardId::all().filter(|&other| owners(other) == owners(shard));
        Self(sharing.fold(0, |set, shard| set | 1 << shard.0))
    }

    pub fn contains(self, shard: ShardId) -> bool {
        usize::from(shard.0) < ShardId::COUNT && self.0 & (1 << shard.0) != 0
    }

    pub fn iter(self) -> impl Iterator<Item = ShardId> {
        ShardId::all().filter(move |&shard| self.contains(shard))
    }
}

pub struct Route {
    pub peer: ReplicaId,
    pub shards: ShardSet,
    /// The local worker that owns them.
    pub worker: usize,
    /// Told when the link is dropped, if it is we who dial it.
    pub dialler: Option<Sender<ShardSet>>,
}

impl Route {
    pub fn carries(&self, shard: ShardId) -> bool {
        self.shards.contains(shard)
    }
}

impl Drop for Route {
    fn drop(&mut self) {
        if let Some(dialler) = &self.dialler {
            // It has room for every shard, and is gone only if the process is stopping.
            let _ = dialler.try_send(self.shards);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_ends_agree_on_the_shards_of_a_link() {
        for (ours, theirs) in [(1, 1), (1, 4), (2, 3), (5, 64)] {
            for shard in ShardId::all() {
                let shards = ShardSet::sharing(shard, ours, theirs);
                assert!(shards.contains(shard));
                assert!(
                    shards.iter().all(|other| ShardSet::sharing(other, theirs, ours) == shards)
                );
            }
        }
    }
}
