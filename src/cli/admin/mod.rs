//! The subcommands that work on a running cluster, as clients of one replica.

pub mod archive;
mod backup;
mod bench;
mod import;
mod loader;
mod members;
mod output;
mod progress;
mod recover;
mod remote;
pub mod service;
mod status;

use anyhow::Result;

use crate::config::{AdminAction, MemberAction};

pub fn run(action: AdminAction) -> Result<()> {
    match action {
        AdminAction::Status { target } => status::status(&target),
        AdminAction::Ready { host, metrics_port } => status::ready(&host, metrics_port),
        AdminAction::Import(import) => import::import(&import),
        AdminAction::Member(MemberAction::List { target }) => members::list(&target),
        AdminAction::Member(MemberAction::Add { address, replace, target }) => {
            members::add(&target, &address, replace)
        }
        AdminAction::Member(MemberAction::Remove { id, target }) => members::remove(&target, id),
        AdminAction::Recover { yes, target } => recover::recover(&target, yes),
        AdminAction::Backup { file, target } => backup::backup(&target, &file),
        AdminAction::Bench(bench) => bench::bench(&bench),
        AdminAction::Restore { file, target } => backup::restore(&target, &file),
    }
}
