//! The subcommands that work on a running cluster, as clients of one replica.

pub mod archive;
mod backup;
mod bench;
mod import;
mod loader;
mod members;
mod progress;
mod recover;
mod remote;
pub mod service;
mod status;

use anyhow::Result;

use crate::config::{MemberTask, Task};

pub fn run(task: Task) -> Result<()> {
    match task {
        Task::Status { target } => status::status(&target),
        Task::Ready { host, metrics_port } => status::ready(&host, metrics_port),
        Task::Import(import) => import::import(&import),
        Task::Member(MemberTask::List { target }) => members::list(&target),
        Task::Member(MemberTask::Add { address, replace, target }) => {
            members::add(&target, &address, replace)
        }
        Task::Member(MemberTask::Remove { id, target }) => members::remove(&target, id),
        Task::Recover { yes, target } => recover::recover(&target, yes),
        Task::Backup { file, target } => backup::backup(&target, &file),
        Task::Bench(bench) => bench::bench(&bench),
        Task::Restore { file, target } => backup::restore(&target, &file),
    }
}

/// Prints a line. The work goes on even if nobody reads it.
fn say(line: impl std::fmt::Display) {
    use std::io::Write;
    let _ = writeln!(std::io::stdout(), "{line}");
}
