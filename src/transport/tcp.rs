//! The default transport: the connection that carried the handshake is the pipe.

use std::io;

use mio::net::TcpStream;

use super::pipe::{Fabric, Pipe};

pub struct Tcp;

impl Fabric for Tcp {
    fn open(&self, stream: std::net::TcpStream) -> io::Result<Box<dyn Pipe>> {
        stream.set_nonblocking(true)?;
        Ok(Box::new(TcpStream::from_std(stream)))
    }
}

impl Pipe for TcpStream {
    fn socket(&mut self) -> &mut TcpStream {
        self
    }

    fn is_polled(&self) -> bool {
        false
    }
}
