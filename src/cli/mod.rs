//! The command line. `serve` starts one replica, `local` a whole cluster on this machine, and `admin`
//! has the subcommands that work on a running cluster.

pub mod admin;
mod local;
mod logging;
mod serve;

use std::env;
use std::process::ExitCode;

use crate::config::{self, Invocation, LogFormat, Mode};

/// The usual exit status for a command line that was not understood.
const BAD_SETTINGS: u8 = 2;

/// Does what the process's arguments and environment ask.
pub fn main() -> ExitCode {
    let Invocation { mode, log } = match config::load(env::args_os(), |name| env::var_os(name)) {
        Ok(invocation) => invocation,
        Err(error) => {
            logging::last_words(&error, LogFormat::Text);
            return ExitCode::from(BAD_SETTINGS);
        }
    };
    logging::start(log, &mode);
    let outcome = match mode {
        Mode::Local(settings) => local::run(&settings),
        Mode::Serve(settings) => serve::run(*settings),
        Mode::Admin(action) => admin::run(action),
    };
    let outcome = outcome.inspect_err(|error| logging::last_words(error, log.format));
    if outcome.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
