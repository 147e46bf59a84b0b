//! Protocol levels, by which builds that share a wire version agree on what they may send each
//! other.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A build understands every packet of its own level, and of all lower ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Level(pub u8);

impl Level {
    /// Of a build whose hello states no level, and assumed of a member of which nothing is known.
    pub const FIRST: Self = Self(1);
    /// Adds the cluster's time to pongs, and comparisons of digests.
    pub const SECOND: Self = Self(2);
    /// Adds bundles, surveys, and the lines of blocked clients.
    pub const THIRD: Self = Self(3);
    /// Of this build.
    pub const OURS: Self = Self::THIRD;
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
