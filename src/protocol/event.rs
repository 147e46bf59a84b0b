//! Counters: which path each command took, and which branches the protocol reached.

use strum::{EnumCount, EnumIter, IntoStaticStr};

/// The way by which a command was answered. Each answered command counts under exactly one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, EnumCount, EnumIter, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Path {
    /// One round. Also an RMW that changed nothing, such as a failed compare-and-set.
    AbdRead,
    /// A read that had to store its value at a majority first.
    WriteBack,
    AbdWrite,
    AllAboard,
    Classic,
    /// An RMW that another replica committed for us.
    Helped,
}
