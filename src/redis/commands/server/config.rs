//! `CONFIG GET`: our settings, and those of Redis that clients ask about.

use crate::config::Settings;
use crate::limits;
use crate::redis::commands::common::help::help;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::{Args, Session, Spec, command};
use crate::value::{Glob, Reply};

pub const ROWS: &[Spec] = &[
    command("config", -2, &[], Immediate(help)).summary("Inspects this replica's settings."),
    command("config|get", -3, &[Admin, Noscript, Loading, Stale], Immediate(get))
        .usage("pattern ...")
        .summary("Gives the settings whose names match.")
        .differs(
            "Quorate's main settings, and the few of Redis that clients ask for. There is no \
             CONFIG SET.",
        ),
    command("config|help", 2, &[Loading, Stale], Immediate(help)).summary("Lists the subcommands."),
];

fn get(session: &mut Session, args: Args) -> Result<Reply, Reply> {
    let patterns = args.map(Glob::ignoring_case).collect::<Result<Vec<_>, _>>()?;
    let matching = parameters(&session.status().settings)
        .into_iter()
        .filter(|(name, _)| patterns.iter().any(|pattern| pattern.matches(name)));
    Ok(Reply::map(matching.map(|(name, value)| (name, Reply::bulk(value)))))
}

fn parameters(settings: &Settings) -> Vec<(&'static str, String)> {
    let fixed = [
        ("appendfsync", "always"),
        ("appendonly", if settings.dir.is_some() { "yes" } else { "no" }),
        ("cluster-enabled", "no"),
        ("maxmemory-policy", "noeviction"),
        ("notify-keyspace-events", ""),
        ("replica-read-only", "no"),
        ("save", ""),
        ("slave-read-only", "no"),
        ("timeout", "0"),
    ];
    let mut parameters = vec![
        ("bind", settings.bind.to_string()),
        ("cluster-name", settings.cluster_name.clone()),
        ("databases", limits::DATABASES.to_string()),
        ("id", settings.id.to_string()),
        ("max-clients", settings.max_clients.to_string()),
        ("maxclients", settings.max_clients.to_string()),
        ("maxmemory", settings.maxmemory.to_string()),
        ("maxmemory-clients", settings.maxmemory_clients.to_string()),
        ("slowlog-log-slower-than", settings.slowlog_threshold.as_micros().to_string()),
        ("dir", settings.dir.clone().unwrap_or_default().display().to_string()),
        ("peers", settings.peers.join(",")),
        ("port", settings.port.to_string()),
        ("proto-max-bulk-len", limits::VALUE_BYTES.to_string()),
        ("request-timeout", humantime::format_duration(settings.request_timeout).to_string()),
        ("transport", settings.transport.name().to_owned()),
        ("workers", settings.workers.to_string()),
    ];
    parameters.extend(fixed.map(|(name, value)| (name, value.to_owned())));
    parameters
}
