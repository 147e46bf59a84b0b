//! The key spaces that are not databases. Their numbers are part of the disk format.

use crate::protocol::Key;
use crate::value::Nonce;

/// By attempt: whether a transaction has committed.
pub const DECISIONS: u8 = 0x80;
/// By SHA-1: a script's source.
pub const SCRIPTS: u8 = 0x81;
/// By id: what `ONCE` answered.
pub const RECEIPTS: u8 = 0x82;
/// By a hash of the lock's key: the last fencing token.
pub const FENCES: u8 = 0x83;
/// By number: the keys of `QUORATE LOAD`.
pub const LOAD: u8 = 0x84;

pub fn decision_of(attempt: Nonce) -> Key {
    Key::new(DECISIONS, &attempt.0)
}

pub fn attempt_of(key: &Key) -> Option<Nonce> {
    key.name().try_into().ok().filter(|_| key.space() == DECISIONS).map(Nonce)
}
