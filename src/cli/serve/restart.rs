//! Starts this process again with no data, once the others have reclaimed keys without it.
//!
//! What it holds may include keys that are gone everywhere else. A new process is the one way to be sure
//! that none of it is left, and it rejoins as any empty replica does.

use std::convert::Infallible;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::time::Duration;
use std::{env, thread};

use anyhow::Context;

use crate::status::Status;

const POLL: Duration = Duration::from_millis(100);

pub fn wait_until_unseated(status: &Status) {
    while !status.membership.has_lost_its_seat() {
        thread::sleep(POLL);
    }
}

/// Keeps the process id, the arguments and the environment.
pub fn start_again() -> anyhow::Result<Infallible> {
    // The file may have been replaced since it was started. Only /proc then has this very build.
    let program = env::current_exe().ok().filter(|path| path.exists());
    let mut arguments = env::args_os();
    let mut command = Command::new(program.unwrap_or("/proc/self/exe".into()));
    command.arg0(arguments.next().unwrap_or_default()).args(arguments);
    Err(command.exec()).context("cannot start again; start this replica as before")
}
