//! The first words on a peer connection: each end sends an opening, and then each a [`Hello`].
//!
//! An opening is the magic, the wire version (`u16`) and a part. That much never changes, so any two
//! versions can tell that they differ. A part is a length (`u16`) and as many bytes, and numbers are
//! little-endian. The opening's part is a random challenge, or empty if there is no cluster secret.
//!
//! A hello is a part too. With a secret, it is followed by an HMAC of the sender's role, both challenges
//! and itself. The dialler goes first, and is told nothing until it has proved the secret.

use std::io::{self, Read, Write};

use ring::rand::{SecureRandom, SystemRandom};

use super::hello::Hello;
use super::refusal::Refusal;
use crate::config::{PROOF_BYTES, Secret};

const MAGIC: [u8; 8] = *b"QUORATE\n";
const WIRE_VERSION: u16 = 1;
const CHALLENGE_BYTES: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Dialler,
    Answerer,
}

/// A connection on which the openings have been exchanged.
pub struct Handshake<'a, S> {
    pub stream: S,
    role: Role,
    secret: Option<&'a Secret>,
    /// The dialler's, and then the answerer's.
    challenges: Vec<u8>,
}

impl<'a, S: Read + Write> Handshake<'a, S> {
    pub fn open(mut stream: S, role: Role, secret: Option<&'a Secret>) -> Result<Self, Refusal> {
        let mut ours = vec![0; secret.map_or(0, |_| CHALLENGE_BYTES)];
        SystemRandom::new().fill(&mut ours).map_err(|_| io::Error::other("no randomness"))?;
        stream.write_all(&[&MAGIC[..], &WIRE_VERSION.to_le_bytes(), &part(&ours)?].concat())?;
        if read_array(&mut stream)? != MAGIC {
            return Err(Refusal::NotAReplica);
        }
        let (version, theirs) =
            (u16::from_le_bytes(read_array(&mut stream)?), read_part(&mut stream)?);
        if version != WIRE_VERSION {
            return Err(Refusal::WireVersion(version, WIRE_VERSION));
        } else if theirs.len() != ours.len() {
            return Err(Refusal::OneSecret);
        }
        let challenges =
            if role == Role::Dialler { [ours, theirs] } else { [theirs, ours] }.concat();
        Ok(Self { stream, role, secret, challenges })
    }

    pub fn say(&mut self, hello: &Hello) -> io::Result<()> {
        let body = hello.encode().map_err(io::Error::other)?;
        let mut bytes = part(&body)?;
        if let Some(secret) = self.secret {
            bytes.extend(secret.prove(&self.transcript(self.role, &body)).as_ref());
        }
        self.stream.write_all(&bytes)
    }

    pub fn hear(&mut self) -> Result<Hello, Refusal> {
        let body = read_part(&mut self.stream)?;
        if let Some(secret) = self.secret {
            let sender = if self.role == Role::Dialler { Role::Answerer } else { Role::Dialler };
            let proof = read_array::<PROOF_BYTES>(&mut self.stream)?;
            if !secret.verify(&self.transcript(sender, &body), &proof) {
                // An empty hello with a false proof lets the other end log the same reason.
                let _ = self.stream.write_all(&[0; size_of::<u16>() + PROOF_BYTES]);
                return Err(Refusal::WrongSecret);
            }
        }
        Hello::decode(&body).map_err(|_| Refusal::NotAReplica)
    }

    fn transcript(&self, sender: Role, hello: &[u8]) -> Vec<u8> {
        [&[sender as u8][..], &self.challenges, hello].concat()
    }
}

fn part(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let length = u16::try_from(bytes.len()).map_err(io::Error::other)?;
    Ok([&length.to_le_bytes()[..], bytes].concat())
}

fn read_part(stream: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; u16::from_le_bytes(read_array(stream)?).into()];
    stream.read_exact(&mut bytes).map(|()| bytes)
}

fn read_array<const N: usize>(stream: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    stream.read_exact(&mut bytes).map(|()| bytes)
}

#[cfg(test)]
mod tests {
    use std::os::unix::net::UnixStream;
    use std::thread;

    use super::*;
    use crate::redis::testing::replica;

    /// Gives what an answerer made of the bytes that `dial` sent it.
    fn answer(dial: impl FnOnce(UnixStream) + Send) -> Result<Hello, Refusal> {
        let (ours, theirs) = UnixStream::pair().unwrap();
        thread::scope(|scope| {
            scope.spawn(|| dial(theirs));
            Handshake::open(ours, Role::Answerer, Some(&"secret".into()))?.hear()
        })
    }

    fn dial(stream: UnixStream, role: Role, tamper: fn(&mut Vec<u8>)) {
        let secret = "secret".into();
        let mut handshake = Handshake::open(stream, Role::Dialler, Some(&secret)).unwrap();
        handshake.role = role;
        tamper(&mut handshake.challenges);
        handshake.say(&Hello::new(&replica().status, None)).unwrap();
    }

    #[test]
    fn a_proof_is_good_only_for_its_own_connection_and_direction() {
        assert!(answer(|stream| dial(stream, Role::Dialler, |_| {})).is_ok());
        let replayed =
            answer(|stream| dial(stream, Role::Dialler, |both| both[CHALLENGE_BYTES] ^= 1));
        assert!(matches!(replayed, Err(Refusal::WrongSecret)));
        let reflected = answer(|stream| dial(stream, Role::Answerer, |_| {}));
        assert!(matches!(reflected, Err(Refusal::WrongSecret)));
    }
}
