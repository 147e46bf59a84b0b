//! The subcommands that work on a running cluster.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand};

use super::parse;

#[derive(Debug, PartialEq, Eq, Subcommand)]
pub enum Task {
    /// List, add or remove members
    #[command(subcommand)]
    Member(MemberTask),
    /// Go on from one survivor after a majority is lost; may lose acknowledged writes
    Recover {
        /// Do not ask for confirmation
        #[arg(long)]
        yes: bool,
        #[command(flatten)]
        target: Target,
    },
    /// Save every key, with its deadline, to a file
    Backup {
        file: PathBuf,
        #[command(flatten)]
        target: Target,
    },
    /// Write a backup's keys into the cluster, over any of the same name
    Restore {
        file: PathBuf,
        #[command(flatten)]
        target: Target,
    },
    /// Measure each protocol, with load made inside the replicas; it slows their clients meanwhile
    Bench(Bench),
}

#[derive(Debug, PartialEq, Eq, Args)]
pub struct Bench {
    /// Every replica's address for clients
    #[arg(value_name = "HOST:PORT", required = true, value_parser = parse::host_and_port)]
    pub replicas: Vec<String>,
    /// How many keys to choose among; they are in no database, and are removed at the end
    #[arg(long, value_name = "N", default_value = "1000000")]
    pub keys: usize,
    /// The size of each value
    #[arg(long, value_name = "SIZE", default_value = "32", value_parser = parse::size)]
    pub value_size: usize,
    /// How long each protocol runs
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = parse::timeout)]
    pub time: Duration,
}

#[derive(Debug, PartialEq, Eq, Subcommand)]
pub enum MemberTask {
    /// Show the members, as one of them sees them
    List {
        #[command(flatten)]
        target: Target,
    },
    /// Add a replica that is running and empty, and wait until it votes
    Add {
        /// Its own entry of its --peers
        #[arg(value_name = "HOST:PORT")]
        address: String,
        /// Give it the seat of the dead member that has its id
        #[arg(long)]
        replace: bool,
        #[command(flatten)]
        target: Target,
    },
    /// Remove a member, dead or alive
    Remove {
        id: u8,
        #[command(flatten)]
        target: Target,
    },
}

/// The replica to talk to.
#[derive(Debug, PartialEq, Eq, Args)]
pub struct Target {
    /// The replica to talk to
    #[arg(long, env = "QUORATE_HOST", default_value = "127.0.0.1")]
    pub host: String,
    /// Its port for clients
    #[arg(long, env = "QUORATE_PORT", default_value = "6379")]
    pub port: u16,
}

impl Target {
    pub fn address(&self) -> String {
        let Self { host, port, .. } = self;
        if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") }
    }
}
