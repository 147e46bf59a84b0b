//! What a durable replica stores.

use serde::{Deserialize, Serialize};

use super::data::Value;
use super::ids::{ComputationId, Epoch, ShardId};
use super::key::Key;
use super::membership::view::View;
use super::message::upkeep::{Ledger, Places};
use super::state::register::{Patch, Register};
use super::synod::Vote;

/// Each replaces the earlier record of the same thing. A batch of them must be stored atomically.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(bound = "")]
pub enum Record<V: Value> {
    /// One for each key. `None` removes it.
    Register(ShardId, Key, Option<Register<V>>),
    /// One for each shard and `rmw.session`.
    Session(ShardId, ComputationId),
    /// One for each shard.
    Sweep(ShardId, SweepRecord),
    /// One in all. Every worker writes it, so it must replace only one of a lower epoch.
    View(View),
    /// One in all: our vote on the successor of that epoch.
    Vote(Epoch, Vote<View>),
    /// One for each key and place, to be restored in order and after the register. `None` removes it.
    Patch(ShardId, Key, u32, Option<Patch<V>>),
}

/// A sweeper's ledger, its vote in the next sweep, and the keys that it has frozen.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SweepRecord {
    pub(super) ledger: Ledger,
    pub(super) vote: Vote<Places>,
    pub(super) frozen: Option<Vec<(Key, u16)>>,
}

impl<V: Value> Record<V> {
    /// The shard whose worker must be given it at the start. All must be given the view.
    pub fn shard(&self) -> ShardId {
        match self {
            Self::Register(shard, ..)
            | Self::Patch(shard, ..)
            | Self::Session(shard, _)
            | Self::Sweep(shard, _) => *shard,
            Self::View(_) | Self::Vote(..) => ShardId::FIRST,
        }
    }
}
