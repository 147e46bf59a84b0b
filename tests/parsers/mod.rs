//! What must hold for any input to our own parsers. The targets in `fuzz/` call these, and the tests
//! below run them on mutations of valid input.

#[cfg(test)]
mod tests;

use std::io::{self, Cursor, ErrorKind, Read, Write};
use std::os::fd::RawFd;
use std::time::{Duration, Instant};

use crate::cli::admin::archive;
use crate::protocol::level::Level;
use crate::protocol::{Identity, Incarnation, ReplicaId, ShardId};
use crate::redis::commands::TABLE;
use crate::redis::resp::{Request, Requests};
use crate::replica::transport::frame::FrameWriter;
use crate::replica::transport::handshake::{Handshake, Role};
use crate::replica::transport::route::{Coverage, Route};
use crate::replica::transport::{Delivery, Encoder, Link, Pipe};
use crate::status::ClusterTime;
use crate::value::Value;

/// However a client's bytes are split, they give the same requests and the same error.
pub fn request(input: &[u8]) {
    let Some((&split, stream)) = input.split_first() else { return };
    let whole = requests(stream, usize::MAX);
    assert_eq!(whole, requests(stream, usize::from(split) + 1));
    for call in whole.0.into_iter().flat_map(|request| TABLE.resolve(request.arguments)) {
        assert!(call.sole_key().is_none() || call.excerpt().is_none_or(|it| it.arguments > 0));
    }
}

fn requests(stream: &[u8], chunk: usize) -> (Vec<Request>, Option<String>) {
    let (mut requests, mut parsed) = (Requests::default(), Vec::new());
    for chunk in stream.chunks(chunk) {
        requests.feed(chunk);
        while let Some(request) = requests.pop().transpose() {
            match request {
                Ok(request) => parsed.push(request),
                Err(error) => return (parsed, Some(error.to_string())),
            }
        }
    }
    (parsed, None)
}

/// A peer's bytes give messages or an error, as a handshake, as frames, and as the body of a frame with
/// good checksums. Each message can be sent on.
pub fn peer_frame(input: &[u8]) {
    let _ = Handshake::open(Replay::of(input), Role::Answerer, None).and_then(|mut it| it.hear());
    messages(input);
    let again = messages(&framed(input));
    assert_eq!(messages(&framed(&again)).len(), again.len());
}

fn framed(body: &[u8]) -> Vec<u8> {
    let (mut writer, mut wire) = (FrameWriter::default(), Vec::new());
    writer.push(body);
    writer.flush(&mut wire).map(|()| wire).expect("a vector takes it all")
}

/// Those that a link delivers, encoded again.
fn messages(wire: &[u8]) -> Vec<u8> {
    let peer = Identity { id: ReplicaId(2), incarnation: Incarnation(0) };
    let route = Route::new(peer, ShardId::all().collect(), 0, Coverage::new());
    let (mut link, mut encoded) =
        (Link::new(route, Level::OURS, Box::new(Replay::of(wire))), Vec::new());
    let time = ClusterTime::new(ReplicaId(1), Duration::ZERO);
    let _ = link.receive::<Value>(Instant::now(), &time, |delivery| {
        if let Delivery::Message(message) = delivery {
            encoded.extend_from_slice(Encoder::default().message(&message).bytes());
        }
    });
    encoded
}

/// The entries that are read from a file, even from a damaged one, can be written and read back.
pub fn backup(input: &[u8]) {
    let (entries, sound) = entries(input);
    let mut writer = archive::Writer::new(Vec::new()).unwrap();
    entries.iter().for_each(|entry| writer.write(entry).unwrap());
    let file = writer.finish().unwrap();
    assert_eq!(sound, file == input);
    assert_eq!(self::entries(&file), (entries, true));
}

fn entries(file: &[u8]) -> (Vec<archive::Entry>, bool) {
    let mut entries = Vec::new();
    let read = archive::read(file, |entry| {
        entries.push(entry);
        Ok(())
    });
    (entries, read.is_ok())
}

/// A peer that sends these bytes, and then falls silent.
struct Replay(Cursor<Vec<u8>>);

impl Replay {
    fn of(bytes: &[u8]) -> Self {
        Self(Cursor::new(bytes.to_vec()))
    }
}

impl Read for Replay {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        Some(self.0.read(buffer)?).filter(|&count| count > 0).ok_or(ErrorKind::WouldBlock.into())
    }
}

impl Write for Replay {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Pipe for Replay {
    fn descriptors(&self) -> Vec<RawFd> {
        Vec::new()
    }
}
