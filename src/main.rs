//! Quorate: a leaderless, linearizable, replicated store that speaks the Redis protocol.

mod admin;
mod command;
mod config;
mod connection;
mod glob;
mod limits;
mod local;
mod net;
mod operator;
mod protocol;
mod resp;
mod script;
mod server;
mod status;
mod step;
mod storage;
mod task;
mod transaction;
mod transport;
mod value;
#[cfg(test)]
#[path = "../tests/verification/mod.rs"]
mod verification;
mod worker;

use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;
use std::{env, fmt};

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::prelude::*;

use crate::config::{Invocation, Mode};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The usual exit status for a command line that was not understood.
const BAD_SETTINGS: u8 = 2;

fn main() -> ExitCode {
    let Invocation { mode, log_level } = match config::load(env::args_os(), |v| env::var_os(v)) {
        Ok(invocation) => invocation,
        Err(error) => return fail(&error, ExitCode::from(BAD_SETTINGS)),
    };
    start_logging(log_level, &mode);
    let outcome = match mode {
        Mode::Local(settings) => local::run(&settings),
        Mode::Serve(settings) => server::run(settings),
        Mode::Operate(task) => operator::run(task),
    };
    outcome.map_or_else(|error| fail(&error, ExitCode::FAILURE), |()| ExitCode::SUCCESS)
}

fn start_logging(level: LevelFilter, mode: &Mode) {
    let author = match mode {
        Mode::Local(_) => "local".to_owned(),
        Mode::Operate(_) => "operator".to_owned(),
        Mode::Serve(settings) => format!("replica {}", settings.id),
    };
    let colour = io::stderr().is_terminal() && env::var_os("NO_COLOR").is_none();
    tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .with_ansi(colour)
        .with_timer(TimeAndAuthor(author))
        .with_target(false)
        .with_max_level(level)
        // It would report a closed stderr on stderr, and so panic.
        .log_internal_errors(false)
        .finish()
        // The storage engine has much to say, and its failures reach us as errors.
        .with(Targets::new().with_target(env!("CARGO_CRATE_NAME"), level))
        .init();
}

/// Starts each line of the log. The replicas of a local cluster all write to one terminal.
struct TimeAndAuthor(String);

impl FormatTime for TimeAndAuthor {
    fn format_time(&self, line: &mut Writer<'_>) -> fmt::Result {
        SystemTime.format_time(line)?;
        write!(line, " [{}]", self.0)
    }
}

fn fail(error: &anyhow::Error, status: ExitCode) -> ExitCode {
    // One write, so that the lines of replicas that share a terminal do not mix.
    let _ = io::stderr().write_all(format!("quorate: {error:#}\n").as_bytes());
    status
}
