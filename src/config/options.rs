//! Every setting, with its help text, its default and its range.

use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, ValueEnum};
use tracing::level_filters::LevelFilter;

use super::parse::{self, Peers};
use super::protection::ProtectionFlags;
use super::{
    AdminAction, LocalSettings, Log, LogFormat, Protection, RdmaSettings, Settings, Transport,
};
use crate::protocol::{MAX_REPLICAS, ReplicaId};

const MAX_WORKERS: usize = 64;
/// Each worker keeps its own links to every peer, so more than this is the operator's choice.
const MAX_DEFAULT_WORKERS: usize = 8;
const MAX_CLIENTS: usize = 1_000_000;

const LAYERS_HELP: &str = "\
Each flag is also a variable and a key of the --config file: --max-clients is
QUORATE_MAX_CLIENTS and max-clients. A flag beats a variable, which beats the file.";

#[derive(Parser)]
#[command(version, about, after_help = "With no command, `quorate` is `quorate local`.")]
#[command(args_override_self = true)]
pub enum Cli {
    /// Run a whole cluster on this machine, one process a replica
    #[command(after_help = LAYERS_HELP)]
    Local(Local),
    /// Run one replica
    #[command(after_help = LAYERS_HELP)]
    Serve(Serve),
    #[command(flatten)]
    Admin(AdminAction),
}

#[derive(Args)]
pub struct Local {
    /// How many replicas to start: 3 to 7, or 1 for development
    #[arg(long, value_name = "N", default_value = "3", value_parser = parse::replica_count)]
    replicas: usize,

    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Serve {
    /// This replica's place in --peers, from 1 (required)
    #[arg(long, value_name = "N", value_parser = parse::number(1..=MAX_REPLICAS as u8))]
    id: Option<u8>,

    /// Where each replica listens for the others: the same list on all of them (required)
    #[arg(long, value_name = "HOST:PORT,...", value_parser = parse::peers)]
    peers: Option<Peers>,

    /// Listen for peers on this address, with the port of our entry in --peers [default: that entry]
    #[arg(long, value_name = "IP")]
    peer_bind: Option<IpAddr>,

    /// Where SENTINEL tells clients to find this replica [default: where they reached it]
    #[arg(long, value_name = "HOST:PORT", value_parser = parse::host_and_port)]
    announce: Option<String>,

    #[command(flatten)]
    pub common: Common,
}

/// What `local` and `serve` both take.
#[derive(Args)]
pub struct Common {
    /// The port for clients; `local` counts up from it
    #[arg(long, default_value = "6379", value_parser = parse::number(1..=u16::MAX))]
    port: u16,

    /// The address for clients
    #[arg(long, value_name = "IP", default_value = "127.0.0.1")]
    bind: IpAddr,

    /// Keep the data in this folder; `local` makes one in it for each replica [default: memory only]
    #[arg(long, value_name = "DIR")]
    dir: Option<PathBuf>,

    /// Refuse commands that add data beyond this size, such as 2gb; 0 is no limit
    #[arg(long, value_name = "SIZE", default_value = "0", value_parser = parse::size)]
    maxmemory: usize,

    /// Once all clients' buffers add up to this size, each client is allowed only small ones
    #[arg(long, value_name = "SIZE", default_value = "1gb", value_parser = parse::size)]
    maxmemory_clients: usize,

    /// Threads a replica, 1 to 64 [default: its share of all cores but one, at most 8]
    #[arg(long, value_name = "N", value_parser = parse::number(1..=MAX_WORKERS))]
    workers: Option<usize>,

    /// How replicas reach each other
    #[arg(long, default_value = "tcp", ignore_case = true)]
    transport: TransportName,

    /// The RDMA device [default: the first whose port is up]
    #[arg(long, value_name = "NAME", value_parser = parse::name)]
    rdma_device: Option<String>,

    /// The port of that device
    #[arg(long, value_name = "N", default_value = "1", value_parser = parse::number(1..=u8::MAX))]
    rdma_port: u8,

    /// The entry of the device's GID table to use [default: RoCE v2 over IPv4, if there is one]
    #[arg(long, value_name = "N", value_parser = parse::number(0..=u32::from(u8::MAX)))]
    rdma_gid_index: Option<u32>,

    /// The traffic class of RDMA packets, which on RoCE v2 is the DSCP value times four
    #[arg(long, value_name = "N", default_value = "0", value_parser = parse::number(0..=u8::MAX))]
    rdma_traffic_class: u8,

    /// The service level of RDMA packets
    #[arg(long, value_name = "N", default_value = "0", value_parser = parse::number(0..=15_u8))]
    rdma_service_level: u8,

    /// How long a command may wait for a majority, such as 500ms or 2s
    #[arg(long, value_name = "TIME", default_value = "2s", value_parser = parse::timeout)]
    request_timeout: Duration,

    /// The most client connections that a replica holds at once
    #[arg(long, value_name = "N", default_value = "10000")]
    #[arg(value_parser = parse::number(1..=MAX_CLIENTS))]
    max_clients: usize,

    /// A replica refuses peers that give another name
    #[arg(long, value_name = "NAME", default_value = "quorate", value_parser = parse::name)]
    cluster_name: String,

    /// The master's name for SENTINEL, which also answers to the cluster's name
    #[arg(long, value_name = "NAME", default_value = "mymaster", value_parser = parse::name)]
    sentinel_name: String,

    /// A second port for clients, on which ROLE, INFO and HELLO say "sentinel"; `local` counts up from it
    #[arg(long, value_name = "PORT", value_parser = parse::number(1..=u16::MAX))]
    sentinel_port: Option<u16>,

    /// Serve /metrics, /healthz and /readyz over HTTP on this port; `local` counts up from it
    #[arg(long, value_name = "PORT", value_parser = parse::number(1..=u16::MAX))]
    metrics_port: Option<u16>,

    /// SLOWLOG keeps the commands that take at least this long
    #[arg(long, value_name = "TIME", default_value = "10ms", value_parser = parse::time)]
    slowlog_threshold: Duration,

    /// The least severe messages to log
    #[arg(long, value_name = "LEVEL", default_value = "info", ignore_case = true)]
    #[arg(value_parser = log_level())]
    log_level: LevelFilter,

    /// How each line of the log is written
    #[arg(long, value_name = "FORMAT", default_value = "text", ignore_case = true)]
    log_format: LogFormat,

    /// A TOML file of settings
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,

    #[command(flatten)]
    protection: ProtectionFlags,
}

#[derive(Clone, Copy, ValueEnum)]
enum TransportName {
    Tcp,
    Rdma,
}

fn log_level() -> impl TypedValueParser<Value = LevelFilter> {
    PossibleValuesParser::new(["off", "error", "warn", "info", "debug", "trace"])
        .try_map(|level| level.parse::<LevelFilter>())
}

impl Serve {
    pub fn settings(self) -> anyhow::Result<Settings> {
        let id = self.id.context("id is not set: give --id, QUORATE_ID or the file's key")?;
        let Peers(peers) = self
            .peers
            .context("peers is not set: give --peers, QUORATE_PEERS or the file's key")?;
        ensure!(usize::from(id) <= peers.len(), "id is {id}, but peers lists only {}", peers.len());

        let common = self.common;
        Ok(Settings {
            id: ReplicaId(id),
            peers,
            peer_bind: self.peer_bind,
            bind: common.bind,
            port: common.port,
            announce: self.announce,
            workers: common.workers(1),
            transport: common.transport(),
            request_timeout: common.request_timeout,
            max_clients: common.max_clients,
            maxmemory: common.maxmemory,
            maxmemory_clients: common.maxmemory_clients,
            metrics_port: common.metrics_port,
            slowlog_threshold: common.slowlog_threshold,
            protection: common.protection()?,
            cluster_name: common.cluster_name,
            sentinel_name: common.sentinel_name,
            sentinel_port: common.sentinel_port,
            dir: common.dir,
        })
    }
}

impl Local {
    pub fn settings(self, passed_on: Vec<String>) -> anyhow::Result<LocalSettings> {
        let Self { replicas, common } = self;
        let last = |first: u16| {
            let last = u16::try_from(usize::from(first) + replicas - 1).ok();
            last.with_context(|| {
                format!("port {first} leaves no room for {replicas} consecutive ports")
            })
        };
        let other_ports =
            [("--sentinel-port", common.sentinel_port), ("--metrics-port", common.metrics_port)];
        let other_ports = other_ports.into_iter().filter_map(|(flag, port)| Some((flag, port?)));
        Ok(LocalSettings {
            bind: common.bind,
            ports: common.port..=last(common.port)?,
            other_ports: other_ports.map(|it| last(it.1).map(|_| it)).collect::<Result<_, _>>()?,
            workers: common.workers(replicas),
            transport: common.transport(),
            protection: common.protection()?,
            dir: common.dir,
            passed_on,
        })
    }
}

impl Common {
    pub fn log(&self) -> Log {
        Log { level: self.log_level, format: self.log_format }
    }

    fn protection(&self) -> anyhow::Result<Protection> {
        let protection = self.protection.clone().resolve()?;
        ensure!(
            protection.peer_tls.is_none() || self.transport() == Transport::Tcp,
            "RDMA traffic cannot be encrypted: use a cluster-secret in place of peer-tls-cert-file"
        );
        protection.may_serve_clients_on(self.bind).map(|()| protection)
    }

    fn workers(&self, replicas_on_host: usize) -> usize {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        self.workers.unwrap_or_else(|| default_workers(cores, replicas_on_host))
    }

    fn transport(&self) -> Transport {
        match self.transport {
            TransportName::Tcp => Transport::Tcp,
            TransportName::Rdma => Transport::Rdma(RdmaSettings {
                device: self.rdma_device.clone(),
                port: self.rdma_port,
                gid_index: self.rdma_gid_index,
                traffic_class: self.rdma_traffic_class,
                service_level: self.rdma_service_level,
            }),
        }
    }
}

/// One core is left to the kernel's network work.
pub fn default_workers(cores: usize, replicas_on_host: usize) -> usize {
    ((cores - 1) / replicas_on_host).clamp(1, MAX_DEFAULT_WORKERS)
}
