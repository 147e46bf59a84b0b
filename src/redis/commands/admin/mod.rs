//! `QUORATE …`: the operator's commands, on which the program's subcommands are built.
//!
//! Start from `members`. Most may take a while, so they are only parsed here. They become an
//! [`AdminRequest`](crate::redis::dispatch::AdminRequest), which `cli::admin::service` runs.

mod dump;
mod load;
mod members;

use super::common::help::help;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::{Family, Spec, command};

pub const FAMILY: Family = Family {
    group: "server",
    title: "Managing the cluster",
    rows: &[&[CONTAINER], members::ROWS, dump::ROWS, load::ROWS, &[HELP]],
};

const CONTAINER: Spec = command("quorate", -2, &[], Immediate(help))
    .summary("Manages the cluster. The quorate program's subcommands are built on these.");

const HELP: Spec = command("quorate|help", 2, &[Loading, Stale], Immediate(help))
    .summary("Lists the subcommands.");
