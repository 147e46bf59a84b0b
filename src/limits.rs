//! The limits on what a client may send and hold. `docs/limits.md` lists them for users.

use std::time::Duration;

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

pub const DATABASES: u8 = 16;
/// With its prefix, it must fit the storage engine's 16-bit length.
pub const KEY_BYTES: usize = 60 * KIB;
/// A whole value must reach a lagging replica well within a request's timeout.
pub const VALUE_BYTES: usize = 16 * MIB;
/// The strings in a collection, with 8 bytes more for each. It too must travel whole at times.
pub const COLLECTION_BYTES: usize = 32 * MIB;
pub const TRANSACTION_KEYS: usize = 20_000;
/// All that a transaction on several keys writes.
pub const TRANSACTION_BYTES: usize = 40 * MIB;
pub const SCRIPT_BYTES: usize = MIB;
/// What one run of a script may allocate.
pub const SCRIPT_MEMORY_BYTES: usize = 256 * MIB;
/// The names that one connection has subscribed to, with 256 bytes more for each.
pub const SUBSCRIPTION_BYTES: usize = 32 * MIB;
/// Messages that wait for room in a subscriber's output. Past this it is disconnected.
pub const INBOX_BYTES: usize = 32 * MIB;
pub const ARGUMENTS: usize = 1024 * 1024;
/// An inline request, with its line ending.
pub const INLINE_BYTES: usize = 64 * KIB;
/// All the arguments of one request together.
pub const REQUEST_BYTES: usize = 64 * MIB;
/// Replies that a client has not yet read.
pub const OUTPUT_BYTES: usize = 64 * MIB;
/// Single-key operations that one connection may have in flight.
pub const OPS_IN_FLIGHT: usize = 256;
/// Pipelined commands that run as one batch. It also ends at `BYTES_IN_FLIGHT`, of requests or replies.
pub const BATCH_COMMANDS: usize = 4096;
/// All that a bundle's transaction writes, or the names of its keys. A larger one takes intents.
pub const BUNDLE_BYTES: usize = 8 * MIB;
/// Commands on one key stop overlapping once those in flight add up to this.
pub const BYTES_IN_FLIGHT: usize = 4 * MIB;
/// They also stop once this many are reads, each of which may return a copy of the largest value.
pub const READS_IN_FLIGHT: usize = 16;

/// How long a client whose output is full may read nothing, before it is sent an error.
pub const FULL_OUTPUT_TIMEOUT: Duration = Duration::from_secs(2);
/// How long a client that is being closed may read nothing, before its last replies are dropped.
pub const CLOSING_TIMEOUT: Duration = Duration::from_secs(5);
/// How long input is discarded after the last reply, so that the close does not become a reset.
pub const LINGER: Duration = Duration::from_secs(2);
/// A silence that ends the linger early.
pub const LINGER_SILENCE: Duration = Duration::from_millis(500);

/// A client that has yet to give the password is disconnected once it passes one of these four, or
/// holds more than `SMALL_BUFFER_BYTES` of an unfinished request.
pub const UNAUTHENTICATED_ARGUMENTS: usize = 10;
pub const UNAUTHENTICATED_ARGUMENT_BYTES: usize = 16 * KIB;
pub const UNAUTHENTICATED_COMMANDS: u32 = 256;
pub const UNAUTHENTICATED_TIME: Duration = Duration::from_secs(30);

/// How much input is read while commands wait. The longest line must fit.
pub const READ_AHEAD_BYTES: usize = 2 * INLINE_BYTES;
/// Past `--maxmemory-clients`, this stands in for `READ_AHEAD_BYTES` and `OUTPUT_BYTES`.
pub const SMALL_BUFFER_BYTES: usize = 4 * KIB;
/// Past `--maxmemory-clients`, a client whose unfinished request or transaction is larger than this is
/// disconnected.
pub const SMALL_REQUEST_BYTES: usize = 64 * KIB;
