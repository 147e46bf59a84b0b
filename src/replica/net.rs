//! Addresses, and blocking connections.

use std::io;
use std::net::{SocketAddr, TcpStream, ToSocketAddrs};
use std::time::Duration;

/// Resolves the name now, and gives the first success or else the last failure.
pub fn try_each_address<T>(
    name: impl ToSocketAddrs,
    attempt: impl Fn(SocketAddr) -> io::Result<T>,
) -> io::Result<T> {
    let none = Err(io::Error::other("the name has no address"));
    name.to_socket_addrs()?.fold(none, |result, address| result.or_else(|_| attempt(address)))
}

pub fn connect(address: &str, timeout: Duration) -> io::Result<TcpStream> {
    try_each_address(address, |address| TcpStream::connect_timeout(&address, timeout))
}

/// Makes a blocking stream send at once, and give up on a read or a write after `timeout`.
pub fn prepare(stream: &TcpStream, timeout: Duration) -> io::Result<()> {
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(timeout))?;
    stream.set_write_timeout(Some(timeout))
}

/// `HOST:PORT`, with the brackets that IPv6 needs.
pub fn address(host: &str, port: u16) -> String {
    if host.contains(':') && !host.starts_with('[') {
        format!("[{host}]:{port}")
    } else {
        format!("{host}:{port}")
    }
}
