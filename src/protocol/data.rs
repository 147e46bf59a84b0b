//! What the protocol asks of the data that it replicates.

use std::fmt::Debug;
use std::hash::Hash;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::ids::{Carstamp, Generation};

/// A reading of the issuer's wall clock, in milliseconds since the Unix epoch.
pub type UnixMillis = i64;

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

    /// Whether it counts as a key, if it has not expired.
    fn exists(&self) -> bool;

    /// Roughly the memory that it takes beyond its own size. Must not take long to work out.
    fn heap_bytes(&self) -> usize;

    /// The same for a change.
    fn change_bytes(change: &Self::Change) -> usize;

    /// Whether it is left in the middle of some larger work that somebody must see through, such as
    /// a transaction. Blind writes yield to such a value.
    fn is_provisional(&self) -> bool;

    /// Reads a byte of what it points to, so that this is in the cache when it is needed.
    fn warm(&self) {}
}

/// Names one value of a key. Two reads that find the same version prove that the key did not change
/// in between.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Version(pub(super) Generation, pub(super) Carstamp);

/// When a batch runs, and on which version of its key.
#[derive(Clone, Copy, Debug, Default)]
pub struct Occasion {
    pub now: UnixMillis,
    pub version: Version,
}

/// How a command uses its key, which decides the protocol that runs it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    /// Changes nothing, except that it removes an expired value.
    Read,
    /// A *blind write*: it replaces the whole value, and neither its effect nor its output depends
    /// on the old one.
    Write,
    /// A read-modify-write, which is anything else.
    Rmw,
}

/// An operation on one key.
pub trait Command: Sized {
    type Value: Value;
    type Output: Clone + Debug + Hash;

    fn class(&self) -> Class;

    /// Whether blind writes have overtaken it before, so that they should now wait for it.
    fn is_urgent(&self) -> bool {
        false
    }

    /// Runs `batch` in order, as one atomic change to `value`.
    ///
    /// Only the issuer calls this, perhaps several times for one batch, so it must have no side
    /// effect. If an output treats the value as expired, the change must remove it.
    fn execute<'a>(
        batch: impl Iterator<Item = &'a Self>,
        value: &Self::Value,
        occasion: Occasion,
    ) -> Outcome<Self>
    where
        Self: 'a;
}

/// What a batch would do to a value, and what its submitters would be told.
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
    /// The same, though a majority answers: its time ran out behind rivals for its keys.
    Contended,
    /// It may have taken effect, or may later.
    Uncertain,
}

impl Failure {
    /// For the failure of a step on which no effect of the command depends.
    pub fn without_effect(self) -> Self {
        if self == Self::Uncertain { Self::NoQuorum } else { self }
    }

    /// How a command fails. It is `exposed` if its effect may have left this replica.
    pub(super) fn of(class: Class, exposed: bool) -> Self {
        if exposed && class != Class::Read { Self::Uncertain } else { Self::NoQuorum }
    }
}
