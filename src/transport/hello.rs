//! What a replica tells a peer of itself, and whether two such hellos make a link.

use serde::{Deserialize, Serialize};

use super::refusal::Refusal;
use crate::protocol::membership::founding::Standing;
use crate::protocol::{Identity, MAX_REPLICAS, ReplicaId, ShardId};
use crate::status::Status;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hello {
    pub cluster_name: String,
    pub peers: Vec<String>,
    pub client_address: String,
    pub transport: String,
    pub identity: Identity,
    pub workers: u8,
    /// The link is between the two workers that own this shard. `None` asks for no link.
    pub shard: Option<ShardId>,
    pub standing: Standing,
}

impl Hello {
    pub fn new(status: &Status, shard: Option<ShardId>) -> Self {
        let settings = &status.settings;
        Self {
            cluster_name: settings.cluster_name.clone(),
            peers: settings.peers.clone(),
            transport: settings.transport.name().into(),
            client_address: settings.client_address(),
            identity: status.membership.me,
            workers: settings.workers as u8,
            shard,
            standing: status.membership.standing(),
        }
    }

    /// Checks that its sender is configured as a peer of ours.
    pub fn check(&self, status: &Status) -> Result<(), Refusal> {
        let ours = &status.settings;
        same("cluster-name", &self.cluster_name, &ours.cluster_name)?;
        same("transport", self.transport.as_str(), ours.transport.name())?;
        // Once there is a cluster, its view says who the members are.
        if let (Standing::Gathering(_), Standing::Gathering(_)) =
            (&self.standing, status.membership.standing())
        {
            same("list of peers", &self.peers, &ours.peers)?;
        }
        let is_id = |id: ReplicaId| (1..=MAX_REPLICAS).contains(&id.0.into());
        if self.identity.id == ours.id || !is_id(self.identity.id) {
            return Err(Refusal::Identity(self.identity.id));
        }
        let well_formed = (1..=ShardId::COUNT).contains(&self.workers.into())
            && self.shard.is_none_or(|shard| usize::from(shard.0) < ShardId::COUNT)
            && self
                .standing
                .view()
                .is_none_or(|view| view.seats.iter().all(|it| is_id(it.holder.id)));
        if well_formed { Ok(()) } else { Err(Refusal::Stranger) }
    }

    /// The shard to link for. Both ends judge by the same two hellos, so they agree on it.
    pub fn link_with(&self, theirs: &Self) -> Result<ShardId, Refusal> {
        let views = self.standing.view().zip(theirs.standing.view());
        let (our_view, their_view) = views.ok_or(Refusal::NotYet)?;
        let newest = if their_view.supersedes(our_view) { their_view } else { our_view };
        if our_view.cluster != their_view.cluster {
            return Err(Refusal::OtherCluster);
        }
        newest.seat_of(theirs.identity).ok_or(Refusal::Removed)?;
        newest.seat_of(self.identity).and(self.shard).ok_or(Refusal::NotYet)
    }
}

fn same<T: PartialEq + std::fmt::Debug + ?Sized>(
    key: &'static str,
    theirs: &T,
    ours: &T,
) -> Result<(), Refusal> {
    if theirs == ours {
        return Ok(());
    }
    Err(Refusal::Setting { key, theirs: format!("{theirs:?}"), ours: format!("{ours:?}") })
}
