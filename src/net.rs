//! Names that stand for several addresses.

use std::io;
use std::net::{SocketAddr, ToSocketAddrs};

/// Resolves the name now, and gives the first success or else the last failure.
pub fn try_each_address<T>(
    name: impl ToSocketAddrs,
    attempt: impl Fn(SocketAddr) -> io::Result<T>,
) -> io::Result<T> {
    let none = Err(io::Error::other("the name has no address"));
    name.to_socket_addrs()?.fold(none, |result, address| result.or_else(|_| attempt(address)))
}
