//! What the protocol asks of the data that it replicates.

use std::fmt::{self, Debug};
use std::hash::Hash;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use smallvec::SmallVec;

/// A reading of the issuer's wall clock, in milliseconds since the Unix epoch.
pub type UnixMillis = i64;

/// The name of a register. Short names live inline, so a message can carry one without allocating.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(SmallVec<[u8; 24]>);

impl Key {
    /// The register called `name` in one of 256 separate key spaces.
    pub fn new(space: u8, name: &[u8]) -> Self {
        let mut bytes = SmallVec::with_capacity(1 + name.len());
        bytes.push(space);
        bytes.extend_from_slice(name);
        Self(bytes)
    }

    /// The key space, and then the name.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    pub(super) fn heap_bytes(&self) -> usize {
        if self.0.spilled() { self.0.len() } else { 0 }
    }
}

/// Keeps the order of insertion, so that the simulator's runs repeat.
pub(super) type KeySet = indexmap::IndexSet<Key, foldhash::fast::RandomState>;

impl Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", self.0.escape_ascii())
    }
}

impl Serialize for Key {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&self.0)
    }
}

impl<'de> Deserialize<'de> for Key {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        <&[u8]>::deserialize(deserializer).map(|bytes| Self(SmallVec::from_slice(bytes)))
    }
}

/// Data that can cross the wire, and that the model checker can copy and tell apart.
pub trait Plain: Clone + Debug + Hash + Serialize + DeserializeOwned {}

impl<T: Clone + Debug + Hash + Serialize + DeserializeOwned> Plain for T {}

/// What a register holds. The default is the value of a key that was never written.
///
/// Reads and snapshots clone values freely, so a clone must not copy a large one.
pub trait Value: Plain + Default {
    /// The difference between a value and its successor. Accepts and commits carry this.
    type Change: Plain;

    /// Applies a change that was computed from an equal value. Must be deterministic.
    fn apply(&mut self, change: &Self::Change);

    /// The time after which it is as good as the default: its deadline, or `MIN` for the default.
    fn dead_after(&self) -> Option<UnixMillis>;

    /// Roughly the memory that it takes beyond its own size. Must not take long to work out.
    fn heap_bytes(&self) -> usize;
}

/// How a command uses its key, which decides the protocol that runs it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    /// Changes nothing, except that it removes an expired value.
    Read,
    /// Replaces the whole value. Neither its effect nor its output depends on the old one.
    Write,
    /// Anything else.
    Rmw,
}

/// An operation on one key.
pub trait Command: Sized {
    type Value: Value;
    type Output: Clone + Debug + Hash;

    fn class(&self) -> Class;

    /// Runs `batch` in order, as one atomic step on `value`.
    ///
    /// Only the issuer calls this, perhaps several times for one batch, so it must have no side
    /// effect. If an output treats the value as expired, the change must remove it.
    fn execute<'a>(
        batch: impl Iterator<Item = &'a Self>,
        value: &Self::Value,
        now: UnixMillis,
    ) -> Outcome<Self>
    where
        Self: 'a;
}

/// What a batch would do to a value, and what its clients would be told.
pub struct Outcome<C: Command> {
    /// `None` if the batch only read.
    pub change: Option<<C::Value as Value>::Change>,
    /// One for each command, in order.
    pub outputs: Vec<C::Output>,
}

/// Why a command has no output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Failure {
    /// It did not take effect and never will.
    NoQuorum,
    /// It may have taken effect, or may later.
    Uncertain,
}

impl Failure {
    /// How a command fails. It is `exposed` if its effect may have left this replica.
    pub(super) fn of(class: Class, exposed: bool) -> Self {
        if exposed && class != Class::Read { Self::Uncertain } else { Self::NoQuorum }
    }
}
