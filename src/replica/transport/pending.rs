//! The callers whose handshakes are under way. When it is full the oldest is sent away, so that
//! connections that say nothing cannot keep a peer out.

use std::collections::VecDeque;
use std::io;
use std::net::{Shutdown, TcpStream};
use std::sync::{Arc, Weak};

const PLACES: usize = 32;

#[derive(Default)]
pub struct PendingHandshakes(VecDeque<Weak<TcpStream>>);

impl PendingHandshakes {
    /// The caller has its place for as long as the result lives.
    pub fn admit(&mut self, stream: &TcpStream) -> io::Result<Arc<TcpStream>> {
        self.0.retain(|place| place.strong_count() > 0);
        if self.0.len() == PLACES
            && let Some(oldest) = self.0.pop_front().and_then(|place| place.upgrade())
        {
            // This fails only if it has already gone.
            let _ = oldest.shutdown(Shutdown::Both);
        }
        let place = Arc::new(stream.try_clone()?);
        self.0.push_back(Arc::downgrade(&place));
        Ok(place)
    }
}
