//! `quorate status` and `quorate ready`.

use std::io::{Read, Write};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use super::client::{Client, Info};
use super::members::{self, Member};
use super::say;
use crate::config::Target;
use crate::net;

const HTTP_TIMEOUT: Duration = Duration::from_secs(2);
const HTTP_BYTES: u64 = 4096;

pub fn status(target: &Target) -> Result<()> {
    let mut client = Client::connect(target)?;
    let ((epoch, members), info) = (members::fetch(&mut client)?, client.info()?);
    let (id, state, transport) =
        (info.field("replica_id")?, info.field("state")?, info.field("transport")?);
    say(format_args!("Replica {id} is {state}, in epoch {epoch}, over {transport}."));
    let (keys, clients) = (info.field("stored_keys")?, info.field("connected_clients")?);
    let mebibytes = info.number::<f64>("data_bytes")? / f64::from(1 << 20);
    say(format_args!("keys {keys}, data {mebibytes:.1} MiB, clients {clients}\n"));
    show(&members, &info);
    match info.number::<i64>("failures_tolerated")? {
        ..0 => bail!("no majority is in reach of replica {id}"),
        0 => say("\nThe cluster can take no more failures."),
        1 => say("\nThe cluster can take 1 more failure."),
        more => say(format_args!("\nThe cluster can take {more} more failures.")),
    }
    Ok(())
}

fn show(members: &[Member], info: &Info) {
    let width = members.iter().map(|member| member.address.len()).max().unwrap_or(0);
    say(format_args!("id  {:width$}  duty        state      round trip  clock", "address"));
    for Member { id, address, duty, state } in members {
        let measured = |part| info.part(&format!("peer{id}"), part)?.parse::<f64>().ok();
        let link = measured("rtt_us").zip(measured("skew_ms")).filter(|_| state == "up");
        let link = link.map(|(micros, skew)| format!("{:7.2} ms  {skew:+} ms", micros / 1e3));
        let line = format!(
            "{id:<2}  {address:width$}  {duty:10}  {state:9}  {}",
            link.unwrap_or_default()
        );
        say(line.trim_end());
    }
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
