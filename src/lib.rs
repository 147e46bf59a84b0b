//! Quorate: a leaderless, linearizable, replicated store that speaks the Redis protocol.
//!
//! This library is the `quorate` program, and offers nothing but [`main`]. `docs/architecture.md` is the
//! map of its modules.

mod admin;
mod config;
mod limits;
mod local;
mod logging;
mod operator;
#[cfg(any(test, feature = "fuzzing"))]
#[doc(hidden)]
#[path = "../tests/parsers/mod.rs"]
pub mod parsers;
mod protocol;
mod redis;
mod replica;
mod server;
mod status;
mod transaction;
mod value;
#[cfg(test)]
#[path = "../tests/verification/mod.rs"]
mod verification;

use std::env;
use std::process::ExitCode;

use crate::config::{Invocation, LogFormat, Mode};

/// The simulator spends much of its time allocating.
#[cfg(test)]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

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
        Mode::Serve(settings) => server::run(*settings),
        Mode::Operate(task) => operator::run(task),
    };
    let outcome = outcome.inspect_err(|error| logging::last_words(error, log.format));
    if outcome.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
