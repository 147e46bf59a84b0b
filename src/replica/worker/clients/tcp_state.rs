//! What the kernel knows of a client's connection.

use std::io;
use std::net::TcpStream;
use std::os::fd::AsRawFd;
use std::time::Duration;

use nix::errno::Errno;
use nix::libc;

const ESTABLISHED: u8 = 1;

pub struct TcpState {
    /// False once the client's close has arrived, even behind bytes that are not yet read.
    pub is_open: bool,
    /// These two count from the handshake, until any data has passed.
    pub since_sent: Duration,
    pub since_received: Duration,
}

impl TcpState {
    pub fn of(socket: &TcpStream) -> io::Result<Self> {
        // SAFETY: it has only integers, for which zero is a value.
        let mut info: libc::tcp_info = unsafe { std::mem::zeroed() };
        let mut size = size_of_val(&info) as libc::socklen_t;
        let (fd, place) = (socket.as_raw_fd(), (&raw mut info).cast());
        // SAFETY: the socket is open, and the call writes at most `size` bytes to `place`.
        Errno::result(unsafe {
            libc::getsockopt(fd, libc::IPPROTO_TCP, libc::TCP_INFO, place, &raw mut size)
        })?;
        Ok(Self {
            is_open: info.tcpi_state == ESTABLISHED,
            since_sent: Duration::from_millis(info.tcpi_last_data_sent.into()),
            since_received: Duration::from_millis(info.tcpi_last_data_recv.into()),
        })
    }
}
