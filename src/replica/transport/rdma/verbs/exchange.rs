//! What two ends say over TCP to join their queue pairs. Both speak first, and then listen.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use ibverbs::QueuePairEndpoint;
use serde::{Deserialize, Serialize};

use crate::replica::transport::rdma::stream::{BUFFER_BYTES, WINDOW};

/// An offer is padded to this size, so the peer has no length to lie about.
const OFFER_BYTES: usize = 64;
/// Numbers have 24 bits, and the first two are for management.
const QUEUE_PAIR_NUMBERS: Range<u32> = 2..1 << 24;
const READY: [u8; 5] = *b"ready";

#[derive(Serialize, Deserialize)]
struct Offer {
    window: u8,
    buffer_bytes: usize,
    endpoint: QueuePairEndpoint,
}

pub fn endpoints(socket: &mut TcpStream, ours: QueuePairEndpoint) -> Result<QueuePairEndpoint> {
    let mut bytes = [0; OFFER_BYTES];
    let offer = Offer { window: WINDOW, buffer_bytes: BUFFER_BYTES, endpoint: ours };
    postcard::to_slice(&offer, &mut bytes)?;

    let Offer { window, buffer_bytes, endpoint } =
        postcard::from_bytes(&swap(socket, bytes)?).context("the peer's RDMA offer is corrupt")?;
    ensure!(
        (window, buffer_bytes) == (WINDOW, BUFFER_BYTES),
        "the peer has {window} RDMA buffers of {buffer_bytes} bytes, not {WINDOW} of {BUFFER_BYTES}"
    );
    ensure!(
        QUEUE_PAIR_NUMBERS.contains(&endpoint.num) && endpoint.gid.is_some(),
        "the peer's RDMA endpoint is not valid"
    );
    Ok(endpoint)
}

/// Neither end may spend a credit until the other has posted its receive buffers.
pub fn readiness(socket: &mut TcpStream) -> Result<()> {
    ensure!(swap(socket, READY)? == READY, "the peer's RDMA handshake is corrupt");
    Ok(())
}

fn swap<const N: usize>(socket: &mut TcpStream, mut bytes: [u8; N]) -> Result<[u8; N]> {
    let swapped = socket.write_all(&bytes).and_then(|()| socket.read_exact(&mut bytes));
    swapped.context("the peer did not set up its queue pair")?;
    Ok(bytes)
}
