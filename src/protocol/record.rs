//! What a durable replica stores.

use serde::{Deserialize, Serialize};

use super::data::Value;
use super::ids::{ComputationId, Epoch, ShardId};
use super::key::Key;
use super::membership::view::View;
use super::message::upkeep::{Ledger, Places};
use super::state::holds::HoldRecord;
use super::state::register::{Patch, Register};
use super::synod::Vote;

/// Each replaces the earlier record of the same thing. A batch of them must be stored atomically.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(bound = "")]
pub enum Record<V: Value> {
    /// A key's register. `None` removes it.
    Register(ShardId, Key, Option<Register<V>>),
    /// An entry of the registry. There is one for each shard and `rmw.session`.
    Session(ShardId, ComputationId),
    /// A shard's sweeper.
    Sweep(ShardId, SweepRecord),
    /// The replica's view. Every node writes it, so it must replace only one of a lower epoch.
    View(View),
    /// The replica's vote on the successor of that epoch.
    Vote(Epoch, Vote<View>),
    /// A change to a bulky register, by its place in the key's chain. Patches must be restored in
    /// order, and after the register. `None` removes one.
    Patch(ShardId, Key, u32, Option<Patch<V>>),
    /// What a shard knows of bundles.
    Hold(ShardId, HoldRecord<V>),
}

/// A sweeper's ledger, its vote in the next sweep, and the keys that it has frozen.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SweepRecord {
    pub(super) ledger: Ledger,
    pub(super) vote: Vote<Places>,
    pub(super) frozen: Option<Vec<(Key, u16)>>,
}

impl<V: Value> Record<V> {
    /// Whether it only removes the earlier record.
    pub fn is_removal(&self) -> bool {
        matches!(
            self,
            Self::Register(.., None)
                | Self::Patch(.., None)
                | Self::Hold(_, HoldRecord::Entry(_, None))
        )
    }

    /// The shard whose worker must be given it at the start. All must be given the view.
    pub fn shard(&self) -> ShardId {
        match self {
            Self::Register(shard, ..)
            | Self::Patch(shard, ..)
            | Self::Hold(shard, _)
            | Self::Session(shard, _)
            | Self::Sweep(shard, _) => *shard,
            Self::View(_) | Self::Vote(..) => ShardId::FIRST,
        }
    }
}
