//! Why a connection did not become a link. Peers retry for ever, so each reason is logged once.

use std::collections::HashSet;
use std::io;

use parking_lot::Mutex;
use tracing::{debug, info, warn};

use crate::protocol::ReplicaId;

const REMEMBERED: usize = 256;

/// What the peer said is quoted with `Debug`, so that it cannot forge a line of the log.
#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error(transparent)]
    Io(io::Error),
    #[error("the handshake passed, but the link could not be set up: {0}")]
    Fabric(io::Error),
    #[error("TLS failed: {0}")]
    Tls(rustls::Error),
    #[error("only one of us has a cluster-secret")]
    OneSecret,
    #[error("its cluster-secret is not ours")]
    WrongSecret,
    #[error("it does not speak Quorate's peer protocol, or only one of us uses TLS")]
    NotAReplica,
    #[error("it speaks wire version {0}, and this build speaks {1}")]
    WireVersion(u16, u16),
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

impl From<io::Error> for Refusal {
    fn from(error: io::Error) -> Self {
        error.downcast().map_or_else(Self::Io, Self::Tls)
    }
}

impl Refusal {
    /// Whether it will stand until an operator does something.
    pub fn is_lasting(&self) -> bool {
        !matches!(self, Self::Io(_) | Self::Fabric(_) | Self::NotYet)
    }
}

#[derive(Default)]
pub struct RefusalLog(Mutex<HashSet<String>>);

impl RefusalLog {
    pub fn log(&self, who: &str, refusal: &Refusal) {
        let complaint = format!("no link with {who}: {refusal}");
        let mut logged = self.0.lock();
        if logged.len() >= REMEMBERED {
            logged.clear();
        }
        match refusal {
            _ if !logged.insert(complaint.clone()) => {}
            _ if refusal.is_lasting() => warn!("{complaint}"),
            Refusal::Fabric(_) => warn!("{complaint}"),
            Refusal::Io(_) => info!("{complaint}"),
            _ => debug!("{complaint}"),
        }
    }
}
