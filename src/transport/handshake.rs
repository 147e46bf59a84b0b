//! The first words on a peer connection. The dialler sends a `Hello`, and is sent one back.
//!
//! Each starts with the magic, the wire version and the length of the rest, the last two as
//! little-endian `u16`s. That much never changes, so any two versions can tell that they differ.

use std::io::{self, Read, Write};

use serde::{Deserialize, Serialize};

use crate::config::Settings;
use crate::protocol::founding::Standing;
use crate::protocol::{ReplicaId, ShardId};

const MAGIC: [u8; 8] = *b"QUORATE\n";
const WIRE_VERSION: u16 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hello {
    pub cluster_name: String,
    pub peers: Vec<String>,
    pub transport: String,
    pub id: ReplicaId,
    pub workers: u8,
    /// The link is between the two workers that own this shard.
    pub shard: ShardId,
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
    #[error("the cluster is not founded yet")]
    Unfounded,
    #[error("it has restarted and lost its promises, so it may not vote")]
    Restarted,
    #[error("this replica has restarted and lost its promises, so it may not vote")]
    Excluded,
}

impl Hello {
    pub fn new(settings: &Settings, shard: ShardId, standing: Standing) -> Self {
        Self {
            cluster_name: settings.cluster_name.clone(),
            peers: settings.peers.clone(),
            transport: settings.transport.name().into(),
            id: settings.id,
            workers: settings.workers as u8,
            shard,
            standing,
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
    pub fn check(&self, ours: &Settings) -> Result<(), Refusal> {
        same("cluster-name", &self.cluster_name, &ours.cluster_name)?;
        same("list of peers", &self.peers, &ours.peers)?;
        same("transport", self.transport.as_str(), ours.transport.name())?;
        if !ours.members().peers().contains(self.id) {
            return Err(Refusal::Identity(self.id));
        }
        let well_formed = (1..=ShardId::COUNT).contains(&self.workers.into())
            && usize::from(self.shard.0) < ShardId::COUNT;
        if well_formed { Ok(()) } else { Err(Refusal::Stranger) }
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
