//! The keys of which each peer may have missed news, so that repair costs what was missed.
//!
//! It holds each key at most once for each peer. If it is lost, a comparison finds them again.

use crate::protocol::ids::{MAX_REPLICAS, ReplicaId};
use crate::protocol::key::{Key, KeySet};
use crate::protocol::replicas::ReplicaSet;

#[derive(Clone, Debug, Default)]
pub struct Backlog([KeySet; MAX_REPLICAS]);

impl Backlog {
    pub fn note(&mut self, key: &Key, peers: ReplicaSet) {
        for peer in peers.iter() {
            self.0[peer.index()].insert(key.clone());
        }
    }

    pub fn pop(&mut self, peer: ReplicaId) -> Option<Key> {
        let keys = &mut self.0[peer.index()];
        let key = keys.pop();
        if keys.is_empty() {
            keys.shrink_to_fit();
        }
        key
    }

    pub fn remove(&mut self, key: &Key) {
        for keys in &mut self.0 {
            keys.swap_remove(key);
        }
    }

    pub fn forget(&mut self, peer: ReplicaId) {
        self.0[peer.index()] = KeySet::default();
    }

    pub fn len_for(&self, peer: ReplicaId) -> usize {
        self.0[peer.index()].len()
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(KeySet::len).sum()
    }
}

#[cfg(test)]
impl std::hash::Hash for Backlog {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.0.iter().for_each(|keys| keys.as_slice().hash(state));
    }
}
