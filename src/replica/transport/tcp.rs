//! The default transport: the connection that carried the handshake is the pipe.

use std::io;
use std::os::fd::{AsRawFd, RawFd};

use super::pipe::{Fabric, Pipe};
use crate::replica::channel::Channel;

pub struct Tcp;

impl Fabric for Tcp {
    fn open(&self, channel: Channel) -> io::Result<Box<dyn Pipe>> {
        channel.socket().set_nonblocking(true)?;
        Ok(Box::new(channel))
    }
}

impl Pipe for Channel {
    fn descriptors(&self) -> Vec<RawFd> {
        vec![self.socket().as_raw_fd()]
    }
}
