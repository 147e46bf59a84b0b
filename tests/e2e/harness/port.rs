//! Loopback ports that no other test can take, even while their server is down.

use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::ops::Range;

use socket2::{Domain, Socket, Type};

/// Below the ephemeral range, so that no outgoing connection is given one of them.
const CANDIDATES: Range<u16> = 15_000..30_000;

/// A claim on a TCP port. Holding the UDP port of the same number is a lock that works between
/// processes, and that a crashed test cannot leave behind.
pub struct Port {
    number: u16,
    _lock: UdpSocket,
}

impl Port {
    pub fn reserve() -> Self {
        Self::reserve_consecutive(1).remove(0)
    }

    pub fn reserve_consecutive(count: u16) -> Vec<Self> {
        let attempt = |_| {
            let first = fastrand::u16(CANDIDATES);
            (first..first + count).map(Self::claim).collect()
        };
        (0..1000).find_map(attempt).expect("no free port")
    }

    pub fn number(&self) -> u16 {
        self.number
    }

    pub fn address(&self) -> SocketAddr {
        (Ipv4Addr::LOCALHOST, self.number).into()
    }

    fn claim(number: u16) -> Option<Self> {
        let port = Self { number, _lock: UdpSocket::bind((Ipv4Addr::LOCALHOST, number)).ok()? };
        // The probe never listens, so a child that inherits it for a moment blocks no server.
        let probe = Socket::new(Domain::IPV4, Type::STREAM, None).ok()?;
        probe.set_reuse_address(true).ok()?;
        probe.bind(&port.address().into()).ok()?;
        Some(port)
    }
}
