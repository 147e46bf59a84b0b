//! The requests of `QUORATE` that may take a while, so that a worker only parses them.

use std::time::Duration;

use strum::EnumString;

use super::op::Op;
use crate::protocol::ReplicaId;

pub enum AdminRequest {
    Members,
    Add { address: String, replace: bool },
    Remove(ReplicaId),
    Recover,
    Load(Load),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumString)]
#[strum(serialize_all = "kebab-case", ascii_case_insensitive)]
pub enum LoadKind {
    /// This and `Clear` visit each key once, however long that takes.
    Fill,
    Clear,
    Classic,
    AllAboard,
    Write,
    Read,
}

#[derive(Clone, Debug)]
pub struct Load {
    pub kind: LoadKind,
    pub op: Op,
    pub keys: u32,
    pub time: Duration,
}
