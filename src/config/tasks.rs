//! The subcommands that work on a running cluster.

use std::path::PathBuf;

use clap::{Args, Subcommand};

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
