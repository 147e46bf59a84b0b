//! Whether this replica has been in touch with a majority lately, and which members can serve.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::{PeerState, Status};
use crate::protocol::ReplicaId;

/// A busy peer is suspected now and then, so a majority is lost only if it is not seen for this long.
pub const QUORUM_PATIENCE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Reach {
    last_majority: Mutex<Option<Instant>>,
    has_sentinel_clients: AtomicBool,
    /// Once this replica is no longer a member: where clients can find one.
    successor: Mutex<Option<String>>,
}

impl Reach {
    pub fn note_majority(&self) {
        *self.last_majority.lock() = Some(Instant::now());
    }

    pub(super) fn has_majority(&self) -> bool {
        self.last_majority.lock().is_some_and(|seen| seen.elapsed() < QUORUM_PATIENCE)
    }

    pub fn set_successor(&self, address: Option<String>) {
        *self.successor.lock() = address;
    }

    pub fn note_sentinel_client(&self) {
        self.has_sentinel_clients.store(true, Relaxed);
    }

    pub(super) fn has_sentinel_clients(&self) -> bool {
        self.has_sentinel_clients.load(Relaxed)
    }
}

impl Status {
    /// The other voters that we have met, by id, each with its address for clients.
    pub fn voting_peers(&self) -> Vec<(ReplicaId, String)> {
        let Some(view) = self.membership.view() else { return Vec::new() };
        let voters = ReplicaId::all().filter(|&id| view.seat(id).is_some_and(|it| it.votes()));
        voters.filter_map(|id| Some((id, self.peer_reports.client_address(id)?))).collect()
    }

    /// Those of them that are up, and this replica if it is ready. None unless they are a majority,
    /// since a peer on our side of a partition may be as unable to serve as we are.
    pub fn serving_members(&self) -> Vec<(ReplicaId, String)> {
        let mut up = self.voting_peers();
        up.retain(|&(id, _)| self.peer_reports.worst(id).state == PeerState::Up);
        up.extend(self.is_ready().then(|| (self.settings.id, self.settings.client_address())));
        up.sort();
        let are_a_majority = self.membership.view().is_some_and(|view| up.len() >= view.majority());
        if are_a_majority { up } else { Vec::new() }
    }

    /// Where to send clients while this replica cannot serve them.
    pub fn serving_peer(&self) -> Option<String> {
        let peer = self.serving_members().into_iter().find(|(id, _)| *id != self.settings.id);
        peer.map(|(_, address)| address).or_else(|| self.reach.successor.lock().clone())
    }
}
