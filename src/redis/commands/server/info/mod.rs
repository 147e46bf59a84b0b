//! `INFO`: the fields of Redis that clients and dashboards read, and a section of our own.

mod quorate;
mod report;

use std::{env, process};

use crate::protocol::Count;
use crate::redis::commands::common::REDIS_VERSION;
use crate::redis::commands::sentinel;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::{Args, Session, Spec, command};
use crate::status::usage;
use crate::value::Reply;
use report::Report;

pub const ROWS: &[Spec] = &[command("info", -1, &[Loading, Stale], Immediate(info))
    .usage("[section ...]")
    .summary("Reports on this replica and its peers.")
    .differs(
        "A subset of the fields, and a Quorate section. `used_memory` is the resident size, and \
             Keyspace counts this replica's own copy.",
    )];

type Section = fn(&Session, &mut Report);

const SECTIONS: [(&str, Section); 10] = [
    ("Server", server),
    ("Clients", clients),
    ("Memory", memory),
    ("Persistence", persistence),
    ("Stats", stats),
    ("Replication", replication),
    ("CPU", cpu),
    ("Cluster", cluster),
    ("Keyspace", keyspace),
    ("Quorate", |session, report| quorate::section(session.status(), report)),
];

fn info(session: &mut Session, args: Args) -> Result<Reply, Reply> {
    let named = |name: &str| args.clone().any(|w| w.eq_ignore_ascii_case(name.as_bytes()));
    let all = args.len() == 0 || ["default", "all", "everything"].into_iter().any(named);
    let sections = SECTIONS.iter().filter(|(title, _)| all || named(title)).map(|(title, fill)| {
        let mut report = Report(format!("# {title}\r\n"));
        fill(session, &mut report);
        report.0
    });
    Ok(Reply::Text(sections.collect::<Vec<_>>().join("\r\n")))
}

fn server(session: &Session, report: &mut Report) {
    let status = session.status();
    let uptime = status.started.elapsed().as_secs();
    report.field("redis_version", REDIS_VERSION);
    report.field("quorate_version", env!("CARGO_PKG_VERSION"));
    report.field("redis_mode", sentinel::mode(session));
    report.field("os", format_args!("{} {}", env::consts::OS, env::consts::ARCH));
    report.field("arch_bits", usize::BITS);
    report.field("process_id", process::id());
    report.field("run_id", format_args!("{:040x}", status.run_id));
    report.field("tcp_port", status.settings.port);
    report.field("server_time_usec", status.time.now().as_micros());
    report.field("uptime_in_seconds", uptime);
    report.field("uptime_in_days", uptime / (24 * 60 * 60));
}

fn clients(session: &Session, report: &mut Report) {
    report.field("connected_clients", session.front_end.clients.totals().connected);
    report.field("maxclients", session.status().settings.max_clients);
    report.field("blocked_clients", session.front_end.clients.blocked());
}

fn memory(session: &Session, report: &mut Report) {
    if let Some(bytes) = usage::resident_bytes() {
        report.field("used_memory", bytes);
        report.field("used_memory_human", format_args!("{:.2}M", bytes as f64 / 1024.0 / 1024.0));
        report.field("used_memory_rss", bytes);
    }
    report.field("maxmemory", session.status().settings.maxmemory);
    report.field("mem_clients_normal", session.front_end.buffers.bytes());
    report.field("maxmemory_policy", "noeviction");
}

fn persistence(session: &Session, report: &mut Report) {
    report.field("loading", u8::from(session.status().loading().is_some()));
    report.field("aof_enabled", u8::from(session.status().settings.dir.is_some()));
}

fn stats(session: &Session, report: &mut Report) {
    let totals = session.front_end.clients.totals();
    report.field("total_connections_received", totals.accepted);
    report.field("total_commands_processed", totals.commands);
    report.field("rejected_connections", totals.rejected);
}

/// Every replica takes writes, which is what a client wants to know of a master.
fn replication(_: &Session, report: &mut Report) {
    report.field("role", "master");
    report.field("connected_slaves", 0);
}

fn cpu(_: &Session, report: &mut Report) {
    for (mode, seconds) in ["sys", "user"].into_iter().zip(usage::cpu_seconds()) {
        report.field(format_args!("used_cpu_{mode}"), format_args!("{seconds:.6}"));
    }
}

fn cluster(_: &Session, report: &mut Report) {
    report.field("cluster_enabled", 0);
}

/// As in Redis, a key that has expired counts until it is removed.
fn keyspace(session: &Session, report: &mut Report) {
    let (status, now) = (session.status(), session.status().time.now().as_millis() as i128);
    for (database, count) in status.keyspace().into_iter().enumerate().filter(|it| it.1.keys > 0) {
        let Count { keys, expiring, deadlines } = count;
        let ttl = deadlines.checked_div(expiring as i128).map_or(0, |mean| (mean - now).max(0));
        let counts = format_args!("keys={keys},expires={expiring},avg_ttl={ttl}");
        report.field(format_args!("db{database}"), counts);
    }
}
