//! What a replica tells a peer of itself, and whether two such hellos make a link.

use serde::{Deserialize, Serialize};

use super::refusal::Refusal;
use crate::protocol::level::Level;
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
    #[serde(skip)]
    pub trailer: Trailer,
}

/// Follows the rest of a hello, where a build of the first level does not look. Whatever follows the
/// trailer is ignored in turn, so a later level can add to it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trailer {
    pub level: Level,
    /// What the sender knows of the members' levels, for a replica that cannot ask them all.
    pub members: Vec<(Identity, Level)>,
}

/// What a hello means if it has none.
impl Default for Trailer {
    fn default() -> Self {
        Self { level: Level::FIRST, members: Vec::new() }
    }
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
            trailer: Trailer { level: Level::OURS, members: status.membership.known_levels() },
        }
    }

    pub fn encode(&self) -> postcard::Result<Vec<u8>> {
        postcard::to_stdvec(&(self, &self.trailer))
    }

    pub fn decode(bytes: &[u8]) -> postcard::Result<Self> {
        match postcard::take_from_bytes(bytes)? {
            (hello, []) => Ok(hello),
            (hello, rest) => Ok(Self { trailer: postcard::from_bytes(rest)?, ..hello }),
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
            && self.trailer.level >= Level::FIRST
            && self.trailer.members.iter().all(|&(_, level)| level >= Level::FIRST)
            && self
                .standing
                .view()
                .is_none_or(|view| view.seats.iter().all(|it| is_id(it.holder.id)));
        if well_formed { Ok(()) } else { Err(Refusal::NotAReplica) }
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::redis::testing::replica;

    #[test]
    fn a_hello_is_understood_by_earlier_and_later_levels() {
        let ours = Hello::new(&replica().status, None);
        let (bytes, bare) =
            (ours.encode().unwrap(), Hello { trailer: Trailer::default(), ..ours.clone() });
        assert_eq!(postcard::from_bytes::<Hello>(&bytes).unwrap(), bare);
        assert_eq!(Hello::decode(&postcard::to_stdvec(&ours).unwrap()).unwrap(), bare);
        assert_eq!(Hello::decode(&[&bytes[..], b"more"].concat()).unwrap(), ours);
    }
}
