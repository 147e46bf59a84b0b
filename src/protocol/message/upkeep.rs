//! The messages of sweeps, copies and comparisons.

use serde::{Deserialize, Serialize};

use super::bundle::Updates;
use crate::protocol::bundle::ids::BundleId;
use crate::protocol::data::Value;
use crate::protocol::ids::{Carstamp, ComputationId, Generation, Slot};
use crate::protocol::key::Key;
use crate::protocol::level::Level;
use crate::protocol::state::digests::Scope;
use crate::protocol::state::holds::Votes;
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
    /// A first page, with what its source knows of bundles.
    PageAndVotes(Page<V>, Vec<(BundleId, Votes)>),
    Survey(SurveyId, Survey<V>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SurveyId {
    /// The copier's id.
    pub copy: u64,
    pub generation: Generation,
}

/// A copy of only the keys that differ. The copier and its source speak in turn.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub enum Survey<V: Value> {
    /// The copier's digest of the shard.
    Digest(u64),
    /// The source's digests of its buckets, but for empty ones. There are none if the shards are the
    /// same.
    Buckets(Vec<(u16, u64)>),
    /// The buckets that differ, and what each of the copier's keys in them adds to its digest.
    Terms(Vec<u16>, Vec<u64>),
    /// The source's other keys in those buckets. `None` if they are too large for one message.
    Difference(Option<Updates<V>>),
}

impl<V: Value> Upkeep<V> {
    pub(super) fn level(&self) -> Level {
        match self {
            Self::Sweep(..) | Self::PageRequest(_) | Self::Page(_) => Level::FIRST,
            Self::DigestRequest(_) | Self::Digests(..) | Self::Current(_) => Level::SECOND,
            Self::PageAndVotes(..) | Self::Survey(..) => Level::THIRD,
        }
    }
}

/// Places in a list of candidates, in rising order.
pub type Places = Vec<u16>;

/// The outcome of all the sweeps so far. A member is never more than one erasure behind, since the
/// next needs its consent.
#[derive(Clone, Debug, Default, Hash, Serialize, Deserialize)]
pub struct Ledger {
    /// How many sweeps are decided, which is also the number of the next.
    pub sweeps: u64,
    /// What `sweeps` was just after the last one that erased anything.
    pub generation: Generation,
    /// What that one erased.
    pub erased: Places,
}

/// A dead key that a coordinator nominates, with how far its own register has got.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
pub struct Candidate {
    pub key: Key,
    pub stamp: Carstamp,
    pub slot: Slot,
}

#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
pub enum Sweep {
    /// The coordinator asks for consent.
    Freeze(Vec<Candidate>),
    /// The consent: the candidates that we have frozen.
    Frozen(Places),
    /// No consent, since we await a verdict already or a member is copying.
    Busy,
    /// The verdict is what to erase. To erase nothing is to cancel.
    Synod(SynodMessage<Places>),
    /// Says nothing beyond the ledger, which comes with every message of a sweep.
    Decided,
}

/// How far a copy has got in a source's table. It holds only for that `boot` of the source, whose
/// keys are in another order after a restart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Cursor {
    pub boot: u32,
    pub place: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct PageRequest {
    /// The copier's id, so that a page for an earlier copy is not taken for this one's.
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
