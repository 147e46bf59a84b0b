//! The latest commands that were slow.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use parking_lot::Mutex;
use smallvec::SmallVec;

const ENTRIES: usize = 128;
const ARGUMENT_BYTES: usize = 128;

/// A command's name and first argument. The rest would cost every command a copy, and holds users' data.
#[derive(Clone)]
pub struct Excerpt {
    pub name: &'static str,
    pub first: SmallVec<[u8; 32]>,
    pub arguments: usize,
}

#[derive(Clone)]
pub struct SlowCommand {
    pub excerpt: Excerpt,
    pub unix_seconds: i64,
    pub took: Duration,
    pub client: SocketAddr,
    pub client_name: String,
}

/// The next id, and the entries with theirs, newest first.
#[derive(Default)]
pub struct SlowLog(Mutex<(i64, VecDeque<(i64, SlowCommand)>)>);

impl Excerpt {
    pub fn new<'a>(
        name: &'static str,
        mut arguments: impl ExactSizeIterator<Item = &'a [u8]>,
    ) -> Self {
        let (count, first) = (arguments.len(), arguments.next().unwrap_or_default());
        Self {
            name,
            first: SmallVec::from_slice(&first[..first.len().min(ARGUMENT_BYTES)]),
            arguments: count,
        }
    }
}

impl SlowLog {
    pub fn add(&self, command: SlowCommand) {
        let (next, entries) = &mut *self.0.lock();
        entries.truncate(ENTRIES - 1);
        entries.push_front((*next, command));
        *next += 1;
    }

    pub fn entries(&self) -> VecDeque<(i64, SlowCommand)> {
        self.0.lock().1.clone()
    }

    pub fn clear(&self) {
        self.0.lock().1.clear();
    }
}
