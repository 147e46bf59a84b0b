//! What waited in a client's socket during a pause.
//!
//! The kernel tells when the last bytes came, but not the first. So all that is read until the socket
//! is empty counts as late, unless it is a single request and came in time.

use std::net::TcpStream;
use std::time::{Duration, Instant};

use super::pauses::Pause;
use crate::redis::resp::Requests;

/// With this much unread, TCP may be holding more at the client, which follows a round trip later.
const CROWDED_BYTES: usize = 16 << 10;
/// How long that is awaited. Replies wait too, so that nothing sent in answer to them counts as late.
const CROWDED_WAIT: Duration = Duration::from_millis(100);

pub struct LateInput {
    ends_in_time: bool,
    more_expected_until: Option<Instant>,
}

impl LateInput {
    /// `None` if nothing waits. TLS may hold bytes that have left the socket, if it is `readable`.
    pub fn find(socket: &TcpStream, readable: bool, pause: Pause) -> Option<Self> {
        let unread = socket.peek(&mut [0; CROWDED_BYTES]).unwrap_or(0);
        let is_crowded = unread == CROWDED_BYTES;
        (unread > 0 || readable).then(|| Self {
            ends_in_time: !is_crowded && pause.spares_the_last_of(socket),
            more_expected_until: is_crowded.then(|| Instant::now() + CROWDED_WAIT),
        })
    }

    /// Whether the next bytes that were read are late. `is_all` says that they emptied the socket.
    pub fn includes(&mut self, bytes: &[u8], is_all: bool) -> bool {
        !(std::mem::take(&mut self.ends_in_time) && is_all && is_one_request(bytes))
    }

    pub fn expects_more(&self) -> bool {
        self.more_expected_until.is_some()
    }

    pub fn pass_time(&mut self, now: Instant) {
        self.more_expected_until.take_if(|until| *until <= now);
    }
}

fn is_one_request(bytes: &[u8]) -> bool {
    let mut requests = Requests::default();
    requests.feed(bytes);
    matches!(requests.pop(), Ok(Some(_))) && requests.backlog() == 0
}
