//! What a key holds, and the changes that can be applied to it.
//!
//! The issuer of a command edits a [`Draft`] of the key's [`Value`]. The draft yields a [`Change`],
//! which is what travels, and from which every replica arrives at the same value.

mod blob;
mod change;
mod draft;
#[cfg(test)]
mod tests;

use std::num::NonZeroI64;

use serde::{Deserialize, Serialize};

use crate::protocol::{self, UnixMillis};
pub use blob::Blob;
pub use change::Change;
pub use draft::Draft;

/// The default is an absent key.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Value(Option<Entry>);

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Entry {
    data: Data,
    deadline: Option<Deadline>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Data {
    String(Blob),
}

/// The last millisecond in which a key exists. Never zero, so that having none takes no room.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Deadline(NonZeroI64);

impl Deadline {
    fn new(at: UnixMillis) -> Self {
        Self(NonZeroI64::new(at).unwrap_or(NonZeroI64::MIN))
    }

    fn get(self) -> UnixMillis {
        self.0.get()
    }
}

impl Data {
    /// What `TYPE` calls it.
    pub fn type_name(&self) -> &'static str {
        match self {
            Self::String(_) => "string",
        }
    }
}

impl protocol::Value for Value {
    type Change = Change;

    fn apply(&mut self, change: &Change) {
        match (change, &mut self.0) {
            (Change::Replace(value), _) => self.clone_from(value),
            (Change::Edit { patches, deadline }, Some(entry)) => {
                entry.data.patch(patches);
                entry.deadline = *deadline;
            }
            // No draft of an absent value yields an edit.
            (Change::Edit { .. }, None) => {}
        }
    }

    fn dead_after(&self) -> Option<UnixMillis> {
        self.0.as_ref().map_or(Some(UnixMillis::MIN), |entry| entry.deadline.map(Deadline::get))
    }

    fn heap_bytes(&self) -> usize {
        self.0.as_ref().map_or(0, |Entry { data: Data::String(string), .. }| string.heap_bytes())
    }
}
