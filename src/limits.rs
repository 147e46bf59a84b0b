//! The limits on what a client may send and hold. `docs/limits.md` lists them for users.

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

pub const DATABASES: u8 = 16;
pub const KEY_BYTES: usize = 64 * KIB;
/// A whole value must reach a lagging replica well within a request's timeout.
pub const VALUE_BYTES: usize = 16 * MIB;
pub const ARGUMENTS: usize = 1024 * 1024;
pub const INLINE_BYTES: usize = 64 * KIB;
/// All the arguments of one request together.
pub const REQUEST_BYTES: usize = 64 * MIB;
/// Replies that a client has not yet read.
pub const OUTPUT_BYTES: usize = 64 * MIB;
/// Single-key operations that one connection may have in flight.
pub const OPS_IN_FLIGHT: usize = 256;
