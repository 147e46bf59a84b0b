//! What two ends say over TCP to join their queue pairs. Both speak first, and then listen.

use std::io::{Read, Write};
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::stream::{BUFFER_BYTES, WINDOW};

/// An offer is padded with zeros to this size, so the peer has no length to lie about.
const OFFER_BYTES: usize = 64;
/// Numbers have 24 bits, and the first two are for management.
const QUEUE_PAIR_NUMBERS: Range<u32> = 2..1 << 24;
const SEQUENCE_NUMBERS: Range<u32> = 0..1 << 24;
/// As `ibv_mtu` counts them, from 256 bytes to 4,096.
const MTUS: Range<u32> = 1..6;
const READY: [u8; 5] = *b"ready";

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Endpoint {
    pub number: u32,
    pub lid: u16,
    pub gid: Option<[u8; 16]>,
}

#[derive(Serialize, Deserialize)]
struct Offer {
    window: u8,
    buffer_bytes: usize,
    endpoint: Endpoint,
    /// Its port's MTU, and the number of its first packet. The first release has only its padding
    /// here, and reads none of ours.
    tuning: Option<(u32, u32)>,
}

/// What both ends have agreed on.
#[derive(Debug, PartialEq)]
pub struct Terms {
    pub peer: Endpoint,
    pub mtu: u32,
    /// The numbers of our first packet and of the peer's. They are drawn at random, so that a packet of
    /// an earlier queue pair of the same number is not taken for this one's.
    pub first_sent: u32,
    pub first_received: u32,
}

pub fn agree(socket: &mut (impl Read + Write), endpoint: Endpoint, mtu: u32) -> Result<Terms> {
    let (mut bytes, first) = ([0; OFFER_BYTES], fastrand::u32(SEQUENCE_NUMBERS));
    let ours =
        Offer { window: WINDOW, buffer_bytes: BUFFER_BYTES, endpoint, tuning: Some((mtu, first)) };
    postcard::to_slice(&ours, &mut bytes)?;

    let Offer { window, buffer_bytes, endpoint: peer, tuning } =
        postcard::from_bytes(&swap(socket, bytes)?).context("the peer's RDMA offer is corrupt")?;
    ensure!(
        (window, buffer_bytes) == (WINDOW, BUFFER_BYTES),
        "the peer has {window} RDMA buffers of {buffer_bytes} bytes, not {WINDOW} of {BUFFER_BYTES}"
    );
    let (theirs, first_received) = tuning.unwrap_or((mtu, 0));
    ensure!(
        QUEUE_PAIR_NUMBERS.contains(&peer.number)
            && peer.gid.is_some()
            && MTUS.contains(&theirs)
            && SEQUENCE_NUMBERS.contains(&first_received),
        "the peer's RDMA endpoint is not valid"
    );
    Ok(Terms {
        peer,
        mtu: mtu.min(theirs),
        first_sent: tuning.map_or(0, |_| first),
        first_received,
    })
}

/// Neither end may spend a credit until the other has posted its receive buffers.
pub fn readiness(socket: &mut (impl Read + Write)) -> Result<()> {
    ensure!(swap(socket, READY)? == READY, "the peer's RDMA handshake is corrupt");
    Ok(())
}

fn swap<const N: usize>(socket: &mut (impl Read + Write), mut bytes: [u8; N]) -> Result<[u8; N]> {
    let swapped = socket.write_all(&bytes).and_then(|()| socket.read_exact(&mut bytes));
    swapped.context("the peer did not set up its queue pair")?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use std::os::unix::net::UnixStream;

    use super::*;

    const ENDPOINT: Endpoint = Endpoint { number: 17, lid: 3, gid: Some([9; 16]) };

    #[test]
    fn two_ends_take_the_lower_mtu_and_each_other_s_first_packet() {
        let (mut here, mut there) = UnixStream::pair().unwrap();
        let peer = std::thread::spawn(move || {
            let terms = agree(&mut there, ENDPOINT, 3).unwrap();
            readiness(&mut there).map(|()| terms).unwrap()
        });
        let ours = agree(&mut here, ENDPOINT, 5).unwrap();
        readiness(&mut here).unwrap();
        let theirs = peer.join().unwrap();
        assert_eq!(
            (ours.mtu, ours.first_sent, ours.first_received),
            (3, theirs.first_received, theirs.first_sent)
        );
        assert_eq!(theirs.mtu, 3);
    }

    #[test]
    fn the_first_release_is_sent_the_offer_that_it_knows_and_packets_from_zero() {
        let (mut here, mut there) = UnixStream::pair().unwrap();
        let released = [&[32, 0x80, 0x80, 1, 17, 3, 1][..], &[9; 16]].concat();
        there.write_all(&[&released[..], &[0; OFFER_BYTES]].concat()).unwrap();
        let terms = agree(&mut here, ENDPOINT, 5).unwrap();
        assert_eq!(terms, Terms { peer: ENDPOINT, mtu: 5, first_sent: 0, first_received: 0 });
        let mut ours = [0; OFFER_BYTES];
        there.read_exact(&mut ours).unwrap();
        assert!(ours.starts_with(&released));
    }
}
