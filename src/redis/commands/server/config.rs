//! `CONFIG GET`: our settings, and those of Redis that clients ask about.

use crate::config::Settings;
use crate::limits;
use crate::redis::dispatch::{Args, Session};
use crate::value::{Glob, Reply};

pub fn get(session: &mut Session, args: Args) -> Result<Reply, Reply> {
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
