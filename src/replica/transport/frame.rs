//! Cuts a byte stream into checksummed frames, each holding the packets of one turn.
//!
//! A frame is three little-endian `u32`s and a body: the body's length, its CRC-32, and the CRC-32
//! of those eight bytes. The last keeps a corrupt length from making us wait for bytes that never
//! come.

use std::io::{self, Read, Write};

pub const HEADER: usize = 12;
/// Room for the largest packet, a promise with both a value and an accepted change.
pub const MAX_BODY: usize = 128 << 20;
/// A frame is closed once it is this long, so the receiver can start on it.
const FULL_BODY: usize = 64 << 10;
/// Packets are dropped while this much is unsent. The protocol resends what it still needs.
const MAX_BACKLOG: usize = 32 << 20;
const READ_BYTES: usize = 128 << 10;
/// An empty buffer that has grown past this is given back.
pub const KEPT_BYTES: usize = 1 << 20;

#[derive(Default)]
pub struct FrameWriter {
    bytes: Vec<u8>,
    sent: usize,
    /// Where the header of the unfinished frame goes.
    open: Option<usize>,
}

impl FrameWriter {
    pub fn backlog(&self) -> usize {
        self.bytes.len() - self.sent
    }

    pub fn is_full(&self) -> bool {
        self.backlog() >= MAX_BACKLOG
    }

    pub fn push(&mut self, packet: &[u8]) {
        if self.is_full() {
            return;
        }
        let start = *self.open.get_or_insert(self.bytes.len());
        if start == self.bytes.len() {
            self.bytes.extend([0; HEADER]);
        }
        self.bytes.extend_from_slice(packet);
        if self.bytes.len() - start >= FULL_BODY {
            self.close_frame();
        }
    }

    fn close_frame(&mut self) {
        let Some(start) = self.open.take() else { return };
        seal(&mut self.bytes[start..]);
    }

    /// Writes until all is sent, or `sink` fails. `WouldBlock` is such a failure.
    pub fn flush(&mut self, sink: &mut impl Write) -> io::Result<()> {
        self.close_frame();
        if self.sent > self.backlog() {
            self.bytes.drain(..self.sent);
            self.sent = 0;
        }
        while self.backlog() > 0 {
            match sink.write(&self.bytes[self.sent..])? {
                0 => return Err(io::ErrorKind::WriteZero.into()),
                written => self.sent += written,
            }
        }
        self.bytes.clear();
        self.bytes.shrink_to(KEPT_BYTES);
        self.sent = 0;
        Ok(())
    }
}

#[derive(Default)]
pub struct FrameReader {
    bytes: Vec<u8>,
    /// The unread part of `bytes`.
    start: usize,
    end: usize,
}

impl FrameReader {
    pub fn is_mid_frame(&self) -> bool {
        self.start < self.end
    }

    /// Reads once. Says whether that filled the buffer, so that more may be waiting.
    pub fn fill(&mut self, source: &mut impl Read) -> io::Result<bool> {
        if self.start > 0 {
            self.bytes.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
            if self.bytes.len() > KEPT_BYTES && self.end < READ_BYTES {
                self.bytes.truncate(2 * READ_BYTES);
                self.bytes.shrink_to_fit();
            }
        }
        if self.bytes.len() < self.end + READ_BYTES {
            self.bytes.resize(self.end + READ_BYTES, 0);
        }
        match source.read(&mut self.bytes[self.end..])? {
            0 => return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "closed by the peer")),
            read => self.end += read,
        }
        Ok(self.end == self.bytes.len())
    }

    /// The body of the next whole frame.
    pub fn next(&mut self) -> io::Result<Option<&[u8]>> {
        let Some((header, rest)) = self.bytes[self.start..self.end].split_first_chunk::<HEADER>()
        else {
            return Ok(None);
        };
        let word = |at: usize| u32::from_le_bytes(std::array::from_fn(|i| header[at + i]));
        let length = word(0) as usize;
        if crc32fast::hash(&header[..8]) != word(8) || length > MAX_BODY {
            return Err(corrupt("bad header"));
        }
        let Some(body) = rest.get(..length) else { return Ok(None) };
        if crc32fast::hash(body) != word(4) {
            return Err(corrupt("bad checksum"));
        }
        self.start += HEADER + length;
        Ok(Some(body))
    }
}

/// Fills in the header of a frame whose body is written.
pub fn seal(frame: &mut [u8]) {
    let (header, body) = frame.split_at_mut(HEADER);
    assert!(body.len() <= MAX_BODY);
    header[..4].copy_from_slice(&(body.len() as u32).to_le_bytes());
    header[4..8].copy_from_slice(&crc32fast::hash(body).to_le_bytes());
    let check = crc32fast::hash(&header[..8]);
    header[8..].copy_from_slice(&check.to_le_bytes());
}

pub fn corrupt(why: impl std::fmt::Display) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("corrupt frame: {why}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn framed(packets: &[Vec<u8>]) -> Vec<u8> {
        let (mut writer, mut wire) = (FrameWriter::default(), Vec::new());
        packets.iter().for_each(|packet| writer.push(packet));
        writer.flush(&mut wire).unwrap();
        wire
    }

    fn bodies<'a>(chunks: impl Iterator<Item = &'a [u8]>) -> io::Result<Vec<u8>> {
        let (mut reader, mut bodies) = (FrameReader::default(), Vec::new());
        for mut chunk in chunks {
            while !chunk.is_empty() {
                reader.fill(&mut chunk)?;
                while let Some(body) = reader.next()? {
                    bodies.extend_from_slice(body);
                }
            }
        }
        Ok(bodies)
    }

    #[test]
    fn packets_survive_any_split_of_the_stream() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..40 {
            let size = |rng: &mut fastrand::Rng| 1 + (rng.usize(..2 << 20) >> rng.u32(..21));
            let packets: Vec<_> = (0..8).map(|_| vec![rng.u8(..); size(&mut rng)]).collect();
            let wire = framed(&packets);
            assert!(bodies(wire.chunks(size(&mut rng))).unwrap() == packets.concat());
        }
    }

    #[test]
    fn the_packets_of_one_turn_share_a_frame() {
        assert_eq!(framed(&[vec![1; 10], vec![2; 20]]).len(), HEADER + 30);
    }

    #[test]
    fn every_flipped_bit_is_detected() {
        let wire = framed(&[b"some packet".to_vec()]);
        for bit in 0..wire.len() * 8 {
            let mut damaged = wire.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            let error = bodies(damaged.chunks(100)).unwrap_err();
            assert_eq!(error.kind(), io::ErrorKind::InvalidData);
        }
    }

    #[test]
    fn a_peer_that_reads_nothing_costs_bounded_memory() {
        let (mut writer, packet) = (FrameWriter::default(), vec![0; 1 << 20]);
        (0..100).for_each(|_| writer.push(&packet));
        assert!(writer.backlog() < MAX_BACKLOG + packet.len() + HEADER);
    }
}
