//! The subcommands that work on a running cluster.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand};

use super::names::variable_for;
use super::parse;
use super::protection::read_secret;
use super::secret::Secret;

#[derive(Debug, PartialEq, Eq, Subcommand)]
pub enum AdminAction {
    /// Show the cluster at a glance, and how many more failures it can take
    Status {
        #[command(flatten)]
        target: Target,
    },
    /// Exit with 0 if a replica can reach a quorum, by asking its /readyz
    Ready {
        /// The replica to ask
        #[arg(long, env = "QUORATE_HOST", default_value = "127.0.0.1")]
        host: String,
        /// Its port for HTTP
        #[arg(long, value_name = "PORT", env = "QUORATE_METRICS_PORT")]
        metrics_port: u16,
    },
    /// List, add or remove members
    #[command(subcommand)]
    Member(MemberAction),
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
    /// Copy a live Redis's keys, with their TTLs, over any of the same name
    Import(Import),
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
    #[command(flatten)]
    pub login: Login,
}

#[derive(Debug, PartialEq, Eq, Args)]
pub struct Import {
    /// redis://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE], or rediss:// for TLS
    #[arg(value_name = "URL", env = "QUORATE_SOURCE", hide_env_values = true)]
    pub source: Secret,
    /// For rediss://, the authority that signed the source's certificate
    #[arg(long, value_name = "FILE", default_value = "/etc/ssl/certs/ca-certificates.crt")]
    pub source_ca_file: PathBuf,
    #[command(flatten)]
    pub target: Target,
}

#[derive(Debug, PartialEq, Eq, Subcommand)]
pub enum MemberAction {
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
    #[command(flatten)]
    pub login: Login,
}

#[derive(Debug, PartialEq, Eq, Args)]
pub struct Login {
    /// The replica's password [env: QUORATE_REQUIREPASS]
    #[arg(long, allow_hyphen_values = true)]
    password: Option<Secret>,
    /// The same from a file, which keeps it out of the process list [env: QUORATE_REQUIREPASS_FILE]
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// Use TLS, and trust this authority
    #[arg(long, value_name = "FILE", env = "QUORATE_TLS_CA_FILE")]
    pub tls_ca_file: Option<PathBuf>,
}

impl Login {
    pub fn password(&self) -> anyhow::Result<Option<Secret>> {
        let variable = |flag| std::env::var(variable_for(flag)).ok().filter(|it| !it.is_empty());
        let (password, file) = match (&self.password, &self.password_file) {
            (None, None) => (
                variable("requirepass").as_deref().map(Secret::from),
                variable("requirepass-file").map(PathBuf::from),
            ),
            (password, file) => (password.clone(), file.clone()),
        };
        password.map(Ok).or_else(|| file.as_deref().map(read_secret)).transpose()
    }
}
