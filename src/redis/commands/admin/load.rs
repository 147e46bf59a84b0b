//! `QUORATE LOAD`: operations that the workers make themselves, to measure the protocols with no RESP.

use std::time::Duration;

use crate::redis::commands::keys::existence;
use crate::redis::commands::strings::whole;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::{AdminRequest, Args, Load, LoadKind, Spec, command, errors};
use crate::redis::resp::Words;
use crate::value::Reply;

pub const ROWS: &[Spec] = &[command("quorate|load", 6, &[Admin, Noscript], OffWorker(load))
    .usage("(FILL | CLEAR | CLASSIC | ALL-ABOARD | WRITE | READ) keys value-bytes milliseconds")
    .summary(
        "Has the workers load the cluster, on keys of no database, and counts the operations.",
    )];

/// Enough for every shard to have some.
const MIN_KEYS: i64 = 1000;
const MAX_KEYS: i64 = 4_000_000;
const MAX_VALUE_BYTES: i64 = 64 << 10;
const MAX_TOTAL_BYTES: i64 = 1 << 30;
const MAX_MILLIS: i64 = 60_000;

const OUT_OF_RANGE: Reply = Reply::error(
    "ERR a load takes 1,000 to 4,000,000 keys, and at most 64 KiB each, 1 GiB in all, and 60 s",
);

fn load(mut args: Args) -> Result<AdminRequest, Reply> {
    let kind = str::from_utf8(args.word()?).ok().and_then(|name| name.parse().ok());
    let kind = kind.ok_or(errors::SYNTAX)?;
    let mut up_to =
        |most| Some(args.integer()?).filter(|it| (1..=most).contains(it)).ok_or(OUT_OF_RANGE);
    let (keys, bytes, millis) = (up_to(MAX_KEYS)?, up_to(MAX_VALUE_BYTES)?, up_to(MAX_MILLIS)?);
    if keys < MIN_KEYS || keys * bytes > MAX_TOTAL_BYTES {
        return Err(OUT_OF_RANGE);
    }
    let value: Words = [vec![b'x'; bytes as usize]].into_iter().collect();
    let value = Args::new(args.command, &value, 0);
    let op = match kind {
        LoadKind::Fill | LoadKind::Write => whole::set(value),
        LoadKind::Classic | LoadKind::AllAboard => whole::getset(value),
        LoadKind::Read => whole::get(value),
        LoadKind::Clear => existence::del(value),
    }?;
    Ok(AdminRequest::Load(Load {
        kind,
        op,
        keys: keys as u32,
        time: Duration::from_millis(millis as u64),
    }))
}
