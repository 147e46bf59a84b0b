//! The messages of sweeps, copies and comparisons.

use serde::{Deserialize, Serialize};

use crate::protocol::data::Value;
use crate::protocol::ids::{Carstamp, ComputationId, Generation, Slot};
use crate::protocol::key::Key;
use crate::protocol::level::Level;
use crate::protocol::state::digests::Scope;
use crate::protocol::state::register::Register;
use crate::protocol::synod::SynodMessage;

#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub enum Upkeep<V: Value> {
    Sweep(Ledger, Sweep),
    PageRequest(PageRequest),
    Page(Page<V>),
    DigestRequest(DigestRequest),
    Digests(DigestRequest, Vec<u64>),
    /// Whether the receiver is known to hold all that the sender does.
    Current(bool),
}

impl<V: Value> Upkeep<V> {
    pub(super) fn level(&self) -> Level {
        match self {
            Self::Sweep(..) | Self::PageRequest(_) | Self::Page(_) => Level::FIRST,
            Self::DigestRequest(_) | Self::Digests(..) | Self::Current(_) => Level::SECOND,
        }
    }
}

/// Places in a list of candidates, in rising order.
pub type Places = Vec<u16>;

/// The outcome of all the sweeps so far. A member is never more than one erasure behind, since the
/// next needs its consent.
#[derive(Clone, Debug, Default, Hash, Serialize, Deserialize)]
pub struct Ledger {
    /// How many are decided, which is also the number of the next.
    pub sweeps: u64,
    /// How many were decided as of the last one that erased.
    pub generation: Generation,
    /// What that one erased.
    pub erased: Places,
}

#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
pub struct Candidate {
    pub key: Key,
    pub stamp: Carstamp,
    pub slot: Slot,
}

#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
pub enum Sweep {
    Freeze(Vec<Candidate>),
    Frozen(Places),
    /// We are frozen for another coordinator.
    Busy,
    /// The verdict is what to erase. To erase nothing is to cancel.
    Synod(SynodMessage<Places>),
    /// Only the ledger, which comes with each of these.
    Decided,
}

/// A place in one run of a source. Its keys are in another order after a restart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Cursor {
    pub boot: u32,
    pub place: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct PageRequest {
    pub copy: u64,
    /// `None` for the first page.
    pub cursor: Option<Cursor>,
}

#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Page<V: Value> {
    pub request: PageRequest,
    pub ledger: Ledger,
    /// On the first page only, so that the registers that follow are at least as new.
    pub registry: Vec<ComputationId>,
    pub registers: Vec<(Key, Register<V>)>,
    pub next: Option<Cursor>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct DigestRequest {
    /// Never reused within the shard and the epoch.
    pub serial: u64,
    pub generation: Generation,
    pub scope: Scope,
}
