//! The interface that TCP and RDMA share: a reliable stream of bytes that never blocks.

use std::io::{self, Read, Write};
use std::os::fd::RawFd;

use crate::replica::channel::Channel;

/// One end of a connection between two workers.
///
/// `read` and `write` give `WouldBlock` when they can do nothing, and `read` gives 0 once the peer
/// has gone. After any other error the pipe is dropped and a new one is made.
pub trait Pipe: Read + Write + Send {
    /// Of the TCP connection that the pipe was set up over. Its readiness wakes the worker.
    fn descriptor(&self) -> RawFd;

    /// Whether bytes or room can appear with no event on the socket, so the worker must poll.
    fn is_polled(&self) -> bool;
}

/// Makes pipes of one kind.
pub trait Fabric: Send + Sync {
    /// Turns a connection that has passed the handshake into a pipe. Both ends call this at once.
    /// Its socket is still blocking, with timeouts set.
    fn open(&self, channel: Channel) -> io::Result<Box<dyn Pipe>>;
}
