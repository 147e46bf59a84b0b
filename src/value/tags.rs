//! What transactions leave on a key, beside its data.

use serde::{Deserialize, Serialize};

use crate::protocol::UnixMillis;

/// A blind write replaces the whole value, and so clears both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Hash, Serialize, Deserialize)]
pub struct Tags {
    pub watch: Option<Watch>,
    pub intent: Option<Intent>,
}

/// Any change to the data clears it, so whoever finds the same mark again knows that there was none.
#[derive(Clone, Copy, Debug, PartialEq, Hash, Serialize, Deserialize)]
pub struct Watch {
    pub mark: Nonce,
    /// On an absent key, when it may be reclaimed.
    pub until: UnixMillis,
}

/// A transaction's claim on a key. While it stands, the data can be neither read nor edited.
#[derive(Clone, Copy, Debug, PartialEq, Hash, Serialize, Deserialize)]
pub struct Intent {
    /// Names one attempt, and its decision register.
    pub attempt: Nonce,
    pub seniority: Seniority,
    /// How many milliseconds a junior waits for it before aborting it.
    pub patience: u32,
}

/// When a transaction began, and a lot to break ties. The lower is the senior.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Hash, Serialize, Deserialize)]
pub struct Seniority(pub UnixMillis, pub u32);

impl From<UnixMillis> for Seniority {
    fn from(began: UnixMillis) -> Self {
        Self(began, fastrand::u32(..))
    }
}

/// A random name that is never used twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Nonce(pub [u8; 16]);

impl Nonce {
    pub fn draw() -> Self {
        Self(fastrand::u128(..).to_le_bytes())
    }
}
