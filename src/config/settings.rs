//! What one replica runs with, after flags, variables and the file are merged and checked.

use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use clap::ValueEnum;
use tracing::level_filters::LevelFilter;

use super::Protection;
use crate::protocol::ReplicaId;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Settings {
    pub id: ReplicaId,
    /// Every replica's `HOST:PORT` for peer traffic, in the order of their ids.
    pub peers: Vec<String>,
    pub peer_bind: Option<IpAddr>,
    pub cluster_name: String,
    /// Where clients connect.
    pub bind: IpAddr,
    pub port: u16,
    /// The `HOST:PORT` to give clients, if that is not the one that they would guess.
    pub announce: Option<String>,
    pub sentinel_name: String,
    pub sentinel_port: Option<u16>,
    pub workers: usize,
    pub transport: Transport,
    pub request_timeout: Duration,
    pub max_clients: usize,
    /// In bytes of data, or 0 for no limit.
    pub maxmemory: usize,
    /// In bytes of all clients' buffers, or 0 for no limit.
    pub maxmemory_clients: usize,
    /// `None` keeps the data in memory only.
    pub dir: Option<PathBuf>,
    pub metrics_port: Option<u16>,
    pub slowlog_threshold: Duration,
    pub protection: Protection,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Log {
    pub level: LevelFilter,
    pub format: LogFormat,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Transport {
    Tcp,
    Rdma(RdmaSettings),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RdmaSettings {
    /// The first device whose port is up, if none is named.
    pub device: Option<String>,
    pub port: u8,
    pub gid_index: Option<u32>,
    pub traffic_class: u8,
    pub service_level: u8,
}

/// What `quorate local` starts its replicas with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LocalSettings {
    pub bind: IpAddr,
    /// One client port a replica.
    pub ports: RangeInclusive<u16>,
    /// Flags for further ports, each with the first replica's port. The others count up from it.
    pub other_ports: Vec<(&'static str, u16)>,
    /// For each replica.
    pub workers: usize,
    pub transport: Transport,
    /// Holds a folder for each replica.
    pub dir: Option<PathBuf>,
    pub protection: Protection,
    /// Flags for every `quorate serve`. A flag that follows these overrides them.
    pub passed_on: Vec<String>,
}

impl Settings {
    pub fn address_of(&self, replica: ReplicaId) -> &str {
        &self.peers[usize::from(replica.0) - 1]
    }

    /// The `HOST:PORT` on which to listen for peers.
    pub fn peer_listen_address(&self) -> String {
        let own = self.address_of(self.id);
        let port = own.rsplit_once(':').and_then(|(_, port)| port.parse().ok());
        self.peer_bind
            .zip(port)
            .map_or(own.into(), |(ip, port)| SocketAddr::new(ip, port).to_string())
    }

    /// The names by which Sentinel clients may ask for the master.
    pub fn master_names(&self) -> Vec<&str> {
        let mut names = vec![&*self.sentinel_name, &*self.cluster_name];
        names.dedup();
        names
    }

    /// Where the other replicas should tell clients to find this one.
    pub fn client_address(&self) -> String {
        match (&self.announce, self.address_of(self.id).rsplit_once(':')) {
            (Some(address), _) => address.clone(),
            (None, Some((host, _))) if self.bind.is_unspecified() => {
                format!("{host}:{}", self.port)
            }
            (None, _) => SocketAddr::new(self.bind, self.port).to_string(),
        }
    }
}

/// The two parts of `HOST:PORT`, without the brackets of IPv6.
pub fn host_and_port(address: &str) -> [&str; 2] {
    let (host, port) = address.rsplit_once(':').unwrap_or((address, ""));
    [host.trim_matches(['[', ']']), port]
}

impl Transport {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Tcp => "tcp",
            Self::Rdma(_) => "rdma",
        }
    }
}
