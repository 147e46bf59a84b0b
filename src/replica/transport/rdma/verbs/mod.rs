//! The fabric and its pipes, on the `ibverbs` crate.

mod device;
mod exchange;
mod queue_pair;

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::os::fd::{AsRawFd, RawFd};
use std::time::{Duration, Instant};

use anyhow::Result;
use tracing::debug;

use super::stream::Stream;
use crate::config::RdmaSettings;
use crate::replica::channel::Channel;
use crate::replica::transport::pipe::{Fabric, Pipe};
use device::Device;
use queue_pair::QueuePair;

/// Looking at the socket is a system call, which an empty read must not make each time.
const SOCKET_CHECK: Duration = Duration::from_millis(5);

pub struct Rdma {
    device: String,
    gid_index: Option<u32>,
}

impl Rdma {
    pub fn new(settings: &RdmaSettings) -> Result<Self> {
        let name = settings.device.clone().map_or_else(device::first_up, Ok)?;
        let device = Device::open(&name, settings.gid_index, None)?;
        // A limit on locked memory should stop the start, and not each link in turn.
        queue_pair::register_buffers(&device)?;
        Ok(Self { device: name, gid_index: settings.gid_index })
    }

    /// Opens the device anew, since its addresses may have changed when the last link failed.
    fn connect(&self, mut socket: TcpStream) -> Result<RdmaPipe> {
        let local = socket.local_addr()?.ip().to_canonical();
        let device = Device::open(&self.device, self.gid_index, Some(local))?;
        debug!("opening a queue pair on {}, GID {}", self.device, device.gid);

        let queue_pair = QueuePair::connect(device, |ours| exchange::endpoints(&mut socket, ours))?;
        exchange::readiness(&mut socket)?;
        socket.set_nonblocking(true)?;
        Ok(RdmaPipe { socket, stream: Stream::new(queue_pair), next_check: Instant::now() })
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
    next_check: Instant,
}

impl RdmaPipe {
    /// What a read gives when the queue pair has nothing: 0 if the peer has gone.
    fn read_socket(&mut self) -> io::Result<usize> {
        let now = Instant::now();
        if now < self.next_check {
            return Err(ErrorKind::WouldBlock.into());
        }
        self.next_check = now + SOCKET_CHECK;
        match self.socket.peek(&mut [0])? {
            0 => Ok(0),
            _ => Err(io::Error::new(ErrorKind::InvalidData, "the peer sent TCP data beside RDMA")),
        }
    }
}

impl Read for RdmaPipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.stream.read(buffer) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => self.read_socket(),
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
    fn descriptor(&self) -> RawFd {
        self.socket.as_raw_fd()
    }

    fn is_polled(&self) -> bool {
        true
    }
}
