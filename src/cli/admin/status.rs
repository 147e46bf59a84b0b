//! `quorate status` and `quorate ready`.

use std::io::{Read, Write};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use super::members::{self, Member};
use super::output::say;
use super::remote::{Info, Remote};
use crate::config::Target;
use crate::replica::net;

const HTTP_TIMEOUT: Duration = Duration::from_secs(2);
const HTTP_BYTES: u64 = 4096;

pub fn status(target: &Target) -> Result<()> {
    let mut remote = Remote::connect(target)?;
    let ((epoch, members), info) = (members::fetch(&mut remote)?, remote.info()?);
    let (id, state, transport) =
        (info.field("replica_id")?, info.field("state")?, info.field("transport")?);
    say(format_args!("Replica {id} is {state}, in epoch {epoch}, over {transport}."));
    let (keys, clients) = (info.field("stored_keys")?, info.field("connected_clients")?);
    let mebibytes = info.number::<f64>("data_bytes")? / f64::from(1 << 20);
    say(format_args!("keys {keys}, data {mebibytes:.1} MiB, clients {clients}\n"));
    members::tabulate(&members, "data     round trip  clock", |it| {
        format!("{:7}  {}", data(it, &info), link(it, &info).unwrap_or_default())
    });
    if let Some(levels) = levels(&members, &info) {
        say(levels);
    }
    let warnings = clock_warnings(&info);
    if !warnings.is_empty() {
        say(format_args!("\n{}", warnings.join("\n")));
    }
    match info.number::<i64>("failures_tolerated")? {
        ..0 => bail!("no majority is in reach of replica {id}"),
        0 => say("\nThe cluster can take no more failures."),
        1 => say("\nThe cluster can take 1 more failure."),
        more => say(format_args!("\nThe cluster can take {more} more failures.")),
    }
    Ok(())
}

/// Whether an upgrade is over. A replica of the first level does not say.
fn levels(members: &[Member], info: &Info) -> Option<String> {
    let cluster = info.number::<u8>("cluster_level").ok()?;
    let ours = info.number::<u8>("protocol_level").ok()?;
    let level_of = |member: &Member| {
        let stated = info.part(&format!("peer{}", member.id), "level");
        stated.and_then(|level| level.parse().ok()).unwrap_or(ours)
    };
    let newest = members.iter().map(level_of).max()?;
    let behind = members.iter().filter(|member| level_of(member) < newest);
    let behind: Vec<_> = behind.map(|member| format!("replica {}", member.id)).collect();
    Some(if behind.is_empty() {
        format!("\nEvery member is at protocol level {cluster}.")
    } else {
        let behind = behind.join(", ");
        format!(
            "\nThe cluster is at protocol level {cluster}. Not known to be at {newest}: {behind}."
        )
    })
}

fn clock_warnings(info: &Info) -> Vec<String> {
    let describe = |id: &str| {
        let millis = info.number::<i64>(&format!("clock{id}_error_ms")).ok()?;
        let error = humantime::format_duration(Duration::from_millis(millis.unsigned_abs()));
        let side = if millis > 0 { "ahead of" } else { "behind" };
        Some(format!("Replica {id}'s clock is wrong: {error} {side} the cluster's time."))
    };
    let wrong = info.field("wrong_clocks").unwrap_or_default().split(',').filter_map(describe);
    let source = match info.field("time_source").unwrap_or_default() {
        "monotonic" => Some("No majority of clocks is seen to agree, so time runs on uncorrected."),
        "unknown" => Some("This replica does not know the cluster's time."),
        _ => None,
    };
    wrong.chain(source.map(String::from)).collect()
}

/// Whether a member holds all that was acknowledged. It takes a majority that compares digests to tell.
fn data(member: &Member, info: &Info) -> &'static str {
    let peer = format!("peer{}", member.id);
    let current =
        if member.is_self() { info.field("current").ok() } else { info.part(&peer, "current") };
    let is_at_least = |name, least| info.number::<i64>(name).is_ok_and(|it| it >= least);
    match current {
        Some("1") => "current",
        _ if is_at_least("failures_tolerated", 0) && is_at_least("cluster_level", 2) => "behind",
        _ => "unknown",
    }
}

/// The round trip to a member that is up, and how far its clock is ahead.
fn link(member: &Member, info: &Info) -> Option<String> {
    let measured = |part| info.part(&format!("peer{}", member.id), part)?.parse::<f64>().ok();
    let (micros, skew) = (measured("rtt_us")?, measured("skew_ms")?);
    (member.state == "up").then(|| format!("{:7.2} ms  {skew:+} ms", micros / 1e3))
}

/// For health checks, in an image that has no HTTP client.
pub fn ready(host: &str, port: u16) -> Result<()> {
    let (address, mut response) = (net::address(host, port), String::new());
    let mut ask = || {
        let mut stream = net::connect(&address, HTTP_TIMEOUT)?;
        net::prepare(&stream, HTTP_TIMEOUT)?;
        stream.write_all(format!("GET /readyz HTTP/1.1\r\nHost: {address}\r\n\r\n").as_bytes())?;
        stream.take(HTTP_BYTES).read_to_string(&mut response)
    };
    ask().with_context(|| format!("no answer from {address}"))?;
    let reason = response.lines().next_back().unwrap_or_default().escape_debug();
    ensure!(response.starts_with("HTTP/1.1 200 "), "not ready: {reason}");
    say(reason);
    Ok(())
}
