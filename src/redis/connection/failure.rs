//! What a client is told when a command has no result.

use crate::protocol::Failure;
use crate::value::Reply;

const NO_QUORUM: Reply = Reply::error(
    "NOQUORUM no majority of the replicas answered in time; the command did not take effect",
);
const CONTENDED: Reply = Reply::error(
    "NOQUORUM timed out behind other commands on the same keys; the command did not take effect",
);
const UNCERTAIN: Reply = Reply::error(
    "UNCERTAIN no majority of the replicas answered in time; the command may or may not take effect",
);
pub const NOT_STARTED: Reply =
    Reply::error("NOQUORUM an earlier command in the pipeline failed; this one was not run");
pub const LATE: Reply = Reply::error(
    "NOQUORUM this replica was paused for longer than the request timeout; the command did not take effect",
);
pub const HUNG_UP: Reply = Reply::error(
    "NOQUORUM the client has closed its side of the connection; the command did not take effect",
);
pub const CLOSING: Reply =
    Reply::error("NOQUORUM the connection is being closed; the command did not take effect");
pub const STOPPING: Reply =
    Reply::error("NOQUORUM this replica is stopping; the command did not take effect");

pub const NOT_READING: Reply =
    Reply::error("ERR output buffer limit reached: this and all later commands were not run");
pub const MISSED_MESSAGES: Reply =
    Reply::error("ERR output buffer limit reached: messages were lost");
pub const NO_ROOM: Reply =
    Reply::error("ERR the clients' buffers are past maxmemory-clients: this request was not run");

pub fn reply(failure: Failure) -> Reply {
    match failure {
        Failure::Uncertain => UNCERTAIN,
        Failure::NoQuorum => NO_QUORUM,
        Failure::Contended => CONTENDED,
    }
}
