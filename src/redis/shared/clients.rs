//! The clients connected to this replica, for `CLIENT` and `INFO`.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::inbox::Inbox;
use crate::protocol::UnixMillis;
use crate::transaction::task::Place;

/// The two ends of a client's connection.
pub struct Endpoints {
    pub remote: SocketAddr,
    pub local: SocketAddr,
    /// Closes the connection, from any thread.
    pub hang_up: Box<dyn Fn() + Send + Sync>,
}

/// What other connections can see of one. Only its own worker writes to it.
pub struct ClientInfo {
    pub id: u64,
    pub endpoints: Endpoints,
    pub profile: Mutex<Profile>,
    pub inbox: Inbox,
    connected: Instant,
    commands: AtomicU64,
    last_command: AtomicUsize,
    /// Seconds after `connected`.
    last_active: AtomicU64,
}

/// What a client has chosen for itself.
#[derive(Clone, Debug, Default)]
pub struct Profile {
    pub name: String,
    pub library: String,
    pub library_version: String,
    pub database: u8,
    pub resp3: bool,
    pub no_evict: bool,
    pub channels: usize,
    pub patterns: usize,
}

impl Profile {
    pub fn is_subscriber(&self) -> bool {
        self.channels + self.patterns > 0
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ClientTotals {
    pub connected: usize,
    pub accepted: u64,
    pub rejected: u64,
    pub commands: u64,
}

#[derive(Default)]
pub struct ClientList(Mutex<Registry>);

#[derive(Default)]
struct Registry {
    connected: BTreeMap<u64, Arc<ClientInfo>>,
    accepted: u64,
    rejected: u64,
    commands_of_departed: u64,
    /// Each client that waits holds a clone.
    blocked: Arc<()>,
    last_place: u64,
}

impl ClientInfo {
    /// Notes a command, by the number of its row in the command table.
    pub fn record(&self, command: usize) {
        // With one writer, a load and a store count correctly and need no locked instruction.
        self.commands.store(self.commands.load(Relaxed) + 1, Relaxed);
        self.last_command.store(command, Relaxed);
    }

    pub fn note_activity(&self, now: Instant) {
        self.last_active.store((now - self.connected).as_secs(), Relaxed);
    }

    pub fn last_command(&self) -> Option<usize> {
        (self.commands.load(Relaxed) > 0).then(|| self.last_command.load(Relaxed))
    }

    pub fn age(&self) -> Duration {
        self.connected.elapsed()
    }

    pub fn idle(&self) -> Duration {
        self.age().saturating_sub(Duration::from_secs(self.last_active.load(Relaxed)))
    }
}

impl ClientList {
    /// `None` if `limit` clients are connected already.
    pub fn admit(&self, endpoints: Endpoints, limit: usize) -> Option<Arc<ClientInfo>> {
        let mut registry = self.0.lock();
        if registry.connected.len() >= limit {
            registry.rejected += 1;
            return None;
        }
        registry.accepted += 1;
        let client = Arc::new(ClientInfo {
            id: registry.accepted,
            endpoints,
            profile: Mutex::default(),
            inbox: Inbox::default(),
            connected: Instant::now(),
            commands: AtomicU64::new(0),
            last_command: AtomicUsize::new(0),
            last_active: AtomicU64::new(0),
        });
        registry.connected.insert(client.id, Arc::clone(&client));
        Some(client)
    }

    /// Whether the client was still listed.
    pub fn remove(&self, client: &ClientInfo) -> bool {
        let mut registry = self.0.lock();
        let listed = registry.connected.remove(&client.id).is_some();
        if listed {
            registry.commands_of_departed += client.commands.load(Relaxed);
        }
        listed
    }

    /// Counts a client as blocked for as long as the result lives.
    pub fn block(&self) -> impl Sized + use<> {
        Arc::clone(&self.0.lock().blocked)
    }

    /// For a client that may have to wait, behind all that came before it.
    pub fn next_place(&self, now: UnixMillis) -> Place {
        let (now, last) = (u64::try_from(now).unwrap_or(0), &mut self.0.lock().last_place);
        *last = now.saturating_mul(1024).max(last.saturating_add(1));
        Place(*last)
    }

    pub fn blocked(&self) -> usize {
        Arc::strong_count(&self.0.lock().blocked) - 1
    }

    /// Oldest first.
    pub fn list(&self) -> Vec<Arc<ClientInfo>> {
        self.0.lock().connected.values().cloned().collect()
    }

    pub fn totals(&self) -> ClientTotals {
        let registry = self.0.lock();
        let live: u64 = registry.connected.values().map(|c| c.commands.load(Relaxed)).sum();
        ClientTotals {
            connected: registry.connected.len(),
            accepted: registry.accepted,
            rejected: registry.rejected,
            commands: registry.commands_of_departed + live,
        }
    }
}
