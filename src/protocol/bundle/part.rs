//! What a bundle is made from, and what it is made of.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::protocol::data::Value;
use crate::protocol::facts::Proposal;
use crate::protocol::ids::{Carstamp, ComputationId, Generation, ShardId, Slot};
use crate::protocol::key::Key;

/// This replica's own copy of a key.
#[derive(Clone, Debug, Hash)]
pub struct Base<V> {
    pub key: Key,
    pub value: V,
    pub(super) shard: ShardId,
    pub(super) generation: Generation,
    pub(super) stamp: Carstamp,
    pub(super) slot: Slot,
    pub(super) confirmed: bool,
}

/// What a bundle found in one key, and would do to it.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Part<V: Value> {
    pub key: Key,
    pub base: Carstamp,
    /// The open slot, which it uses up only if it has a change.
    pub slot: Slot,
    pub change: Option<V::Change>,
}

pub type Parts<V> = Arc<[Part<V>]>;

/// The parts of one shard.
#[derive(Clone, Debug, Hash)]
pub struct Piece<V: Value> {
    pub shard: ShardId,
    /// In which their bases were fetched.
    pub generation: Generation,
    pub parts: Parts<V>,
}

impl<V: Value> Part<V> {
    /// The winner of its slot is no RMW, so the registry has nothing to list.
    pub fn proposal(&self) -> Proposal<V> {
        let Self { base, slot, .. } = *self;
        Proposal { slot, id: ComputationId::default(), base, change: self.change.clone() }
    }
}

impl<V: Value> Piece<V> {
    /// Sorts the keys into their shards.
    pub fn all_of(mut keys: Vec<(Base<V>, Option<V::Change>)>) -> Vec<Self> {
        keys.sort_by_key(|(base, _)| base.shard);
        let same_shard = keys.chunk_by(|(a, _), (b, _)| a.shard == b.shard);
        // If two fetches found different generations, the piece is refused for the earlier.
        let headers: Vec<_> = same_shard
            .map(|it| (it[0].0.shard, it.iter().map(|it| it.0.generation).min(), it.len()))
            .collect();
        let mut parts = keys.into_iter().map(|(Base { key, stamp, slot, .. }, change)| Part {
            key,
            base: stamp,
            slot,
            change,
        });
        let piece = |(shard, generation, count): (_, Option<_>, _)| Self {
            shard,
            generation: generation.expect("no chunk is empty"),
            parts: parts.by_ref().take(count).collect(),
        };
        headers.into_iter().map(piece).collect()
    }
}
