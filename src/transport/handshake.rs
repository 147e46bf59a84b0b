//! The first words on a peer connection. The dialler sends a `Hello`, and is sent one back.
//!
//! Each starts with the magic, the wire version and the length of the rest, the last two as
//! little-endian `u16`s. That much never changes, so any two versions can tell that they differ.

use std::io::{self, Read, Write};

use serde::{Deserialize, Serialize};

use crate::protocol::membership::founding::Standing;
use crate::protocol::{Identity, MAX_REPLICAS, ReplicaId, ShardId};
use crate::status::Status;

const MAGIC: [u8; 8] = *b"QUORATE\n";
const WIRE_VERSION: u16 = 1;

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

/// Why a connection did not become a link. What the peer said is quoted with `Debug`, so that it
/// cannot forge a line of the log.
#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("it does not speak Quorate's peer protocol")]
    Stranger,
    #[error("it speaks wire version {0}, and this build speaks {WIRE_VERSION}")]
    WireVersion(u16),
    #[error("it belongs to another cluster: its {key} is {theirs}, and ours is {ours}")]
    Setting { key: &'static str, theirs: String, ours: String },
    #[error("it claims to be replica {0}; check --id and --peers")]
    Identity(ReplicaId),
    #[error("it belongs to another cluster of the same name; to join this one it must start empty")]
    OtherCluster,
    #[error("it is no longer a member")]
    Removed,
    #[error("one of us has no seat yet, or the link is for the other to dial")]
    NotYet,
}

impl Refusal {
    /// Whether it will stand until an operator does something.
    pub fn is_lasting(&self) -> bool {
        !matches!(self, Self::Io(_) | Self::NotYet)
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
        }
    }

    pub fn write(&self, stream: &mut impl Write) -> io::Result<()> {
        let body = postcard::to_stdvec(self).map_err(io::Error::other)?;
        let length = u16::try_from(body.len()).map_err(io::Error::other)?;
        let parts = [&MAGIC[..], &WIRE_VERSION.to_le_bytes(), &length.to_le_bytes(), &body];
        stream.write_all(&parts.concat())
    }

    pub fn read(stream: &mut impl Read) -> Result<Self, Refusal> {
        if read_array(stream)? != MAGIC {
            return Err(Refusal::Stranger);
        }
        let version = u16::from_le_bytes(read_array(stream)?);
        let mut body = vec![0; u16::from_le_bytes(read_array(stream)?).into()];
        stream.read_exact(&mut body)?;
        if version != WIRE_VERSION {
            return Err(Refusal::WireVersion(version));
        }
        postcard::from_bytes(&body).map_err(|_| Refusal::Stranger)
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

fn read_array<const N: usize>(stream: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    stream.read_exact(&mut bytes).map(|()| bytes)
}
