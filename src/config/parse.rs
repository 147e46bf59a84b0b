//! From text to a checked value. An error gives the cause; the caller names the setting.

use std::fmt::Display;
use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use crate::protocol::MAX_REPLICAS;

const NAME_BYTES: usize = 64;
/// The longest name that DNS allows.
const HOST_BYTES: usize = 253;
const TIMEOUTS: RangeInclusive<Duration> = Duration::from_millis(10)..=Duration::from_secs(3600);

/// Distinct `HOST:PORT` addresses, each in its canonical spelling.
#[derive(Clone)]
pub struct Peers(pub Vec<String>);

pub fn number<T>(range: RangeInclusive<T>) -> impl Fn(&str) -> Result<T> + Clone
where
    T: FromStr + PartialOrd + Display + Clone,
{
    move |text| {
        let number = text.trim().parse().ok().filter(|number| range.contains(number));
        number.with_context(|| {
            format!("expected a whole number from {} to {}", range.start(), range.end())
        })
    }
}

pub fn replica_count(text: &str) -> Result<usize> {
    let count = text.trim().parse().ok().filter(|&count| is_cluster_size(count));
    count.with_context(|| format!("expected 3 to {MAX_REPLICAS}, or 1 for development"))
}

/// Two replicas would stop when either did, which is worse than one.
fn is_cluster_size(replicas: usize) -> bool {
    matches!(replicas, 1 | 3..=MAX_REPLICAS)
}

pub fn peers(text: &str) -> Result<Peers> {
    let entries: Vec<&str> = text.split(',').map(str::trim).collect();
    let mut peers = Vec::new();
    for entry in entries.iter().take(MAX_REPLICAS) {
        let peer = host_and_port(entry)?;
        ensure!(!peers.contains(&peer), "{peer} is listed twice");
        peers.push(peer);
    }
    ensure!(
        is_cluster_size(entries.len()),
        "expected 3 to {MAX_REPLICAS} addresses, or 1 for development, but found {}",
        entries.len()
    );
    Ok(Peers(peers))
}

pub fn host_and_port(text: &str) -> Result<String> {
    address(text).with_context(|| format!("'{text}' is not HOST:PORT"))
}

/// Names are not resolved here: a peer's name may not exist until that peer has started.
pub fn address(text: &str) -> Option<String> {
    if let Ok(address) = text.parse::<SocketAddr>() {
        return (address.port() != 0).then(|| address.to_string());
    }
    let (host, port) = text.split_once(':')?;
    let port = number(1..=u16::MAX)(port).ok()?;
    is_word(host, HOST_BYTES).then(|| format!("{}:{port}", host.to_ascii_lowercase()))
}

pub fn name(text: &str) -> Result<String> {
    ensure!(
        is_word(text, NAME_BYTES),
        "expected 1 to {NAME_BYTES} ASCII letters, digits, dots, dashes or underscores"
    );
    Ok(text.to_owned())
}

fn is_word(text: &str, max_bytes: usize) -> bool {
    (1..=max_bytes).contains(&text.len())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte))
}

pub fn time(text: &str) -> Result<Duration> {
    humantime::parse_duration(text.trim())
        .ok()
        .context("expected a number and a unit, such as 500ms or 2s")
}

pub fn timeout(text: &str) -> Result<Duration> {
    let timeout = time(text)?;
    let [least, most] = [TIMEOUTS.start(), TIMEOUTS.end()].map(|&t| humantime::format_duration(t));
    ensure!(TIMEOUTS.contains(&timeout), "expected a time from {least} to {most}");
    Ok(timeout)
}

/// Redis's spellings: `k`, `m` and `g` are powers of 1,000, and `kb`, `mb` and `gb` of 1,024.
pub fn size(text: &str) -> Result<usize> {
    let text = text.trim().to_ascii_lowercase();
    let (digits, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let unit: Option<usize> = match unit.trim() {
        "" | "b" => Some(1),
        "k" => Some(1_000),
        "m" => Some(1_000_000),
        "g" => Some(1_000_000_000),
        "kb" | "kib" => Some(1 << 10),
        "mb" | "mib" => Some(1 << 20),
        "gb" | "gib" => Some(1 << 30),
        _ => None,
    };
    let size = unit.zip(digits.parse().ok()).and_then(|(unit, count)| unit.checked_mul(count));
    size.context("expected a whole number and perhaps a unit, such as 500mb or 2gb")
}
