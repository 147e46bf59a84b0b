//! The invariant that all who let go of a bundle's piece do so for the same verdict. A client would
//! seldom notice if they did not.

use std::collections::{BTreeMap, BTreeSet};

use crate::protocol::bundle::ids::{BundleId, Verdict};
use crate::protocol::{Node, ReplicaId, ShardId};
use crate::redis::dispatch::Operation;

#[derive(Default)]
pub struct Verdicts {
    held: BTreeSet<(ReplicaId, ShardId, BundleId)>,
    applied: BTreeMap<BundleId, Verdict>,
}

impl Verdicts {
    pub fn observe(&mut self, node: &Node<Operation>) -> Result<(), String> {
        for shard in node.shards() {
            for (id, parts, votes) in shard.store().holds.entries() {
                let piece = (node.cx.members.me, shard.id(), id);
                if parts.is_some() {
                    self.held.insert(piece);
                } else if self.held.remove(&piece)
                    && let Some(verdict) = votes.verdict
                    && *self.applied.entry(id).or_insert(verdict) != verdict
                {
                    return Err(format!("{id:?} has two verdicts"));
                }
            }
        }
        Ok(())
    }

    pub fn on_stop(&mut self, replica: ReplicaId) {
        self.held.retain(|piece| piece.0 != replica);
    }
}
