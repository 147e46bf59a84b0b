//! The interface that TCP and RDMA share: a reliable stream of bytes that never blocks.

use std::io::{self, Read, Write};
use std::os::fd::RawFd;

use crate::replica::channel::Channel;
use crate::status::VerbsCounts;

/// One end of a connection between two workers.
///
/// `read` and `write` give `WouldBlock` when they can do nothing, and `read` gives 0 once the peer
/// has gone. After any other error the pipe is dropped and a new one is made.
pub trait Pipe: Read + Write + Send {
    /// Those whose readiness must wake the worker.
    fn descriptors(&self) -> Vec<RawFd>;

    /// Whether it can be looked at with no system call. Such a pipe gives no event for bytes or room,
    /// but after `prepare_to_sleep`.
    fn is_polled(&self) -> bool {
        false
    }

    /// Asks for an event at the next change. False if there is something to do already.
    fn prepare_to_sleep(&mut self) -> bool {
        true
    }

    /// One of its descriptors was ready, perhaps because it `has_hung_up`.
    fn on_event(&mut self, _has_hung_up: bool) {}

    /// The start of its next send buffer, if it has one of that size, to be filled without a copy. It
    /// is the same buffer until `commit`, and there must be no `write` meanwhile.
    fn lend(&mut self, _bytes: usize) -> Option<&mut [u8]> {
        None
    }

    /// Adds the first bytes of the buffer that was lent to the stream. They leave with `flush`.
    fn commit(&mut self, _bytes: usize) {
        unreachable!("it has lent nothing");
    }

    /// What it has asked of an RDMA device since the last call.
    fn take_counts(&mut self) -> VerbsCounts {
        VerbsCounts::default()
    }
}

/// Makes pipes of one kind.
pub trait Fabric: Send + Sync {
    /// Turns a connection that has passed the handshake into a pipe. Both ends call this at once.
    /// Its socket is still blocking, with timeouts set.
    fn open(&self, channel: Channel) -> io::Result<Box<dyn Pipe>>;
}
