//! Which members can serve clients, as seen from here.

use super::{PeerState, Status};
use crate::protocol::ReplicaId;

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
        peer.map(|(_, address)| address).or_else(|| self.reach.successor())
    }
}
