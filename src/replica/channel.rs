//! A TCP connection that may carry TLS, and that reads and writes like one that does not.
//!
//! So a short read means that the socket is drained, and what is reported as written has left the
//! process. The price is that a write which would block must be repeated with the same leading bytes.

use std::borrow::Borrow;
use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;

pub struct Channel<S = TcpStream> {
    socket: S,
    tls: Option<Box<Tls>>,
}

struct Tls {
    connection: rustls::Connection,
    /// Bytes that are encrypted, and not yet reported as written.
    taken: usize,
    ended: bool,
}

impl<S: Borrow<TcpStream>> Channel<S> {
    pub fn new(socket: S, tls: Option<impl Into<rustls::Connection>>) -> Self {
        Self {
            socket,
            tls: tls.map(|tls| Box::new(Tls { connection: tls.into(), taken: 0, ended: false })),
        }
    }

    pub fn socket(&self) -> &TcpStream {
        self.socket.borrow()
    }

    /// Whether a read has met the end of the TLS stream, which gives the socket no further event.
    pub fn has_ended(&self) -> bool {
        self.tls.as_ref().is_some_and(|tls| tls.ended)
    }

    pub fn close(self) {
        if let Some(mut tls) = self.tls {
            tls.connection.send_close_notify();
            // The other end may have gone already.
            let _ = tls.flush(self.socket.borrow());
        }
    }
}

impl<S: Borrow<TcpStream>> Read for Channel<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut socket = self.socket.borrow();
        let Some(tls) = &mut self.tls else { return socket.read(buffer) };
        let mut filled = 0;
        while filled < buffer.len() {
            match tls.read(socket, &mut buffer[filled..]) {
                Ok(0) => {
                    tls.ended = true;
                    break;
                }
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::WouldBlock && filled > 0 => break,
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }
}

impl<S: Borrow<TcpStream>> Write for Channel<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut socket = self.socket.borrow();
        let Some(tls) = &mut self.tls else { return socket.write(bytes) };
        if tls.taken == 0 {
            tls.flush(socket)?;
            tls.taken = tls.connection.writer().write(bytes)?;
        }
        tls.flush(socket).map(|()| std::mem::take(&mut tls.taken))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Tls {
    fn read(&mut self, mut socket: &TcpStream, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.connection.reader().read(buffer) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                // Requests and frames carry their lengths, so a cut stream is noticed anyway.
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Ok(0),
                result => return result,
            }
            self.connection.read_tls(&mut socket)?;
            let processed = self.connection.process_new_packets();
            // The handshake's next step, or an alert. What does not fit goes with the next write.
            let _ = self.flush(socket);
            processed.map_err(|error| io::Error::new(ErrorKind::InvalidData, error))?;
        }
    }

    fn flush(&mut self, mut socket: &TcpStream) -> io::Result<()> {
        while self.connection.wants_write() {
            self.connection.write_tls(&mut socket)?;
        }
        Ok(())
    }
}
