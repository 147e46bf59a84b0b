//! The packets that a link has yet to send. Their frames are built in the pipe's own buffers for as
//! long as it lends any, and the rest wait behind those.

use std::io;

use super::frame::{FrameWriter, HEADER, seal};
use super::pipe::Pipe;

#[derive(Default)]
pub struct Outbound {
    /// The bytes of whole frames that the pipe has, and has not been told to send.
    committed: usize,
    /// The length of the frame in the buffer that it has lent, if it has.
    lent: Option<usize>,
    rest: FrameWriter,
}

impl Outbound {
    pub fn backlog(&self) -> usize {
        self.committed + self.lent.unwrap_or(0) + self.rest.backlog()
    }

    pub fn is_full(&self) -> bool {
        self.rest.is_full()
    }

    pub fn push(&mut self, packet: &[u8], pipe: &mut dyn Pipe) {
        if self.rest.backlog() > 0 || !self.push_in_place(packet, pipe) {
            self.rest.push(packet);
        }
    }

    /// Writes until all is sent, or the pipe fails. `WouldBlock` is such a failure.
    pub fn flush(&mut self, mut pipe: &mut dyn Pipe) -> io::Result<()> {
        self.commit(pipe);
        if std::mem::take(&mut self.committed) > 0 {
            pipe.flush()?;
        }
        self.rest.flush(&mut pipe)
    }

    fn push_in_place(&mut self, packet: &[u8], pipe: &mut dyn Pipe) -> bool {
        let start = self.lent.unwrap_or(HEADER);
        match pipe.lend(start + packet.len()) {
            Some(frame) => {
                frame[start..].copy_from_slice(packet);
                self.lent = Some(frame.len());
                true
            }
            None => self.commit(pipe) && self.push_in_place(packet, pipe),
        }
    }

    /// Says whether a frame was open.
    fn commit(&mut self, pipe: &mut dyn Pipe) -> bool {
        let Some(length) = self.lent.take() else { return false };
        seal(pipe.lend(length).expect("it has lent as much already"));
        pipe.commit(length);
        self.committed += length;
        true
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Write};
    use std::os::fd::RawFd;

    use super::*;
    use crate::replica::transport::frame::FrameReader;

    /// Has so many buffers to lend.
    struct Lender {
        buffers: usize,
        buffer: [u8; 100],
        wire: Vec<u8>,
    }

    impl Read for Lender {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Ok(0)
        }
    }

    impl Write for Lender {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.wire.write(bytes)
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    impl Pipe for Lender {
        fn descriptors(&self) -> Vec<RawFd> {
            Vec::new()
        }

        fn lend(&mut self, bytes: usize) -> Option<&mut [u8]> {
            self.buffer.get_mut(..bytes).filter(|_| self.buffers > 0)
        }

        fn commit(&mut self, bytes: usize) {
            self.buffers -= 1;
            self.wire.extend(&self.buffer[..bytes]);
        }
    }

    #[test]
    fn packets_keep_their_order_whether_or_not_they_fit_a_lent_buffer() {
        let (mut rng, mut outbound, mut sent) =
            (fastrand::Rng::with_seed(1), Outbound::default(), Vec::new());
        let mut pipe = Lender { buffers: 0, buffer: [0; 100], wire: Vec::new() };
        for _ in 0..200 {
            pipe.buffers += rng.usize(..2);
            for _ in 0..rng.usize(..8) {
                let packet = vec![rng.u8(..); rng.usize(1..100)];
                outbound.push(&packet, &mut pipe);
                sent.extend(packet);
            }
            outbound.flush(&mut pipe).unwrap();
            assert_eq!(outbound.backlog(), 0);
        }
        let (mut reader, mut received) = (FrameReader::default(), Vec::<u8>::new());
        reader.fill(&mut &pipe.wire[..]).unwrap();
        while let Some(body) = reader.next().unwrap() {
            received.extend(body);
        }
        assert!(received == sent && pipe.buffers < 10);
    }
}
