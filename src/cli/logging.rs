//! The log, on standard error, as text or as one JSON object a line.

use std::io::{self, IsTerminal, Write};
use std::{env, fmt};

use tracing::{Event, Subscriber, error};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

use crate::config::{Log, LogFormat, Mode};
use crate::replica::storage;

/// Is named in each line, since the replicas of a local cluster all write to one terminal.
struct Author(String);

pub fn start(Log { level, format }: Log, mode: &Mode) {
    let author = Author(match mode {
        Mode::Local(_) => "local".to_owned(),
        Mode::Admin(_) => "operator".to_owned(),
        Mode::Serve(settings) => format!("replica {}", settings.id),
    });
    // It would report a closed stderr on stderr, and so panic.
    let layer = tracing_subscriber::fmt::layer().with_writer(io::stderr).log_internal_errors(false);
    let colour = io::stderr().is_terminal() && env::var_os("NO_COLOR").is_none();
    let layer = match format {
        LogFormat::Text => layer.with_ansi(colour).with_timer(author).with_target(false).boxed(),
        LogFormat::Json => layer.with_ansi(false).event_format(author).boxed(),
    };
    // The storage engine has much to say. Its errors reach the log as the causes of ours.
    let ours = Targets::new().with_target(env!("CARGO_CRATE_NAME"), level);
    tracing_subscriber::registry().with(layer.with_filter(ours)).with(storage::recorder()).init();
}

/// Says why the process ends, whatever the level.
pub fn last_words(error: &anyhow::Error, format: LogFormat) {
    if format == LogFormat::Json && tracing::enabled!(tracing::Level::ERROR) {
        return error!("{error:#}");
    }
    // One write, so that the lines of replicas that share a terminal do not mix.
    let _ = io::stderr().write_all(format!("quorate: {error:#}\n").as_bytes());
}

impl FormatTime for Author {
    fn format_time(&self, line: &mut Writer<'_>) -> fmt::Result {
        SystemTime.format_time(line)?;
        write!(line, " [{}]", self.0)
    }
}

impl<S, N> FormatEvent<S, N> for Author
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        cx: &FmtContext<'_, S, N>,
        mut line: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let (mut time, mut message) = (String::new(), String::new());
        SystemTime.format_time(&mut Writer::new(&mut time))?;
        cx.format_fields(Writer::new(&mut message), event)?;
        let level = event.metadata().level().as_str();
        let object = serde_json::json!({ "time": time, "level": level, "source": self.0, "message": message });
        writeln!(line, "{object}")
    }
}
