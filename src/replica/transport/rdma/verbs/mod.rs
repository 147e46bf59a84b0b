//! The fabric and its pipes, on libibverbs. This folder has all of the transport's `unsafe`.

mod completions;
mod device;
mod handle;
mod memory;
mod queue_pair;
mod setup;

use std::io::{self, ErrorKind, Read, Write};
use std::mem;
use std::net::TcpStream;
use std::os::fd::{AsRawFd, RawFd};

use anyhow::{Context, Result};
use tracing::debug;

use super::exchange;
use super::stream::Stream;
use crate::config::RdmaSettings;
use crate::replica::channel::Channel;
use crate::replica::transport::pipe::{Fabric, Pipe};
use crate::status::VerbsCounts;
use device::Device;
use memory::Memory;
use queue_pair::QueuePair;

pub struct Rdma {
    device: String,
    settings: RdmaSettings,
}

impl Rdma {
    pub fn new(settings: &RdmaSettings, links: usize) -> Result<Self> {
        let name = settings.device.clone().map_or_else(|| device::first_up(settings.port), Ok)?;
        let (device, links) = (Device::open(&name, settings, None)?, links.max(1));
        // A limit on locked memory should stop the start, and not the last links one by one.
        let all = (0..links).map(|_| Memory::register(&device)).collect::<io::Result<Vec<_>>>();
        all.with_context(|| {
            let kib = links * memory::BYTES / 1024;
            format!("cannot register {kib} KiB for {links} RDMA links: check `ulimit -l`")
        })?;
        Ok(Self { device: name, settings: settings.clone() })
    }

    /// Opens the device anew, since its addresses may have changed when the last link failed.
    fn connect(&self, mut socket: TcpStream) -> Result<RdmaPipe> {
        let local = socket.local_addr()?.ip().to_canonical();
        let device = Device::open(&self.device, &self.settings, Some(local))?;
        debug!("opening a queue pair on {}, GID {}", self.device, device.gid);

        let agree = |ours, mtu| exchange::agree(&mut socket, ours, mtu);
        let stream = Stream::new(QueuePair::connect(device, &self.settings, agree)?);
        exchange::readiness(&mut socket)?;
        socket.set_nonblocking(true)?;
        Ok(RdmaPipe { socket, stream, has_event: false, has_hung_up: false, failure: None })
    }
}

impl Fabric for Rdma {
    fn open(&self, channel: Channel) -> io::Result<Box<dyn Pipe>> {
        // The settings allow no TLS with RDMA.
        let stream = channel.socket().try_clone()?;
        let pipe = self.connect(stream).map_err(|error| io::Error::other(format!("{error:#}")))?;
        Ok(Box::new(pipe))
    }
}

struct RdmaPipe {
    /// Silent once the pipe is open. A queue pair is not told that its peer has died; a socket is.
    socket: TcpStream,
    stream: Stream<QueuePair>,
    /// From the socket or the completion channel. Neither is looked at without one.
    has_event: bool,
    has_hung_up: bool,
    /// What `prepare_to_sleep` met, for the next read.
    failure: Option<io::Error>,
}

impl RdmaPipe {
    fn take_event(&mut self) -> io::Result<()> {
        let pair = &mut self.stream.channel;
        if pair.completions.take_event()? {
            pair.counts.wakeups += 1;
        } else if self.socket.peek(&mut [0]).is_ok_and(|count| count > 0) {
            return Err(io::Error::new(
                ErrorKind::InvalidData,
                "the peer sent TCP data beside RDMA",
            ));
        }
        Ok(())
    }
}

impl Read for RdmaPipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.failure.take().map_or(Ok(()), Err)?;
        if mem::take(&mut self.has_event) {
            self.take_event()?;
        }
        match self.stream.read(buffer) {
            Err(error) if error.kind() == ErrorKind::WouldBlock && self.has_hung_up => Ok(0),
            outcome => outcome,
        }
    }
}

impl Write for RdmaPipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.stream.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream.flush()
    }
}

impl Pipe for RdmaPipe {
    fn descriptors(&self) -> Vec<RawFd> {
        vec![self.socket.as_raw_fd(), self.stream.channel.completions.descriptor()]
    }

    fn is_polled(&self) -> bool {
        true
    }

    fn prepare_to_sleep(&mut self) -> bool {
        let is_idle = self.stream.channel.completions.arm().and_then(|()| self.stream.is_idle());
        is_idle.unwrap_or_else(|error| {
            self.failure = Some(error);
            false
        })
    }

    fn on_event(&mut self, has_hung_up: bool) {
        (self.has_event, self.has_hung_up) = (true, has_hung_up);
    }

    fn lend(&mut self, bytes: usize) -> Option<&mut [u8]> {
        self.stream.lend(bytes)
    }

    fn commit(&mut self, bytes: usize) {
        self.stream.commit(bytes);
    }

    fn take_counts(&mut self) -> VerbsCounts {
        mem::take(&mut self.stream.channel.counts)
    }
}
