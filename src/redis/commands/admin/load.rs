//! `QUORATE LOAD`: operations that the workers make themselves, to measure the protocols with no RESP.

use std::time::Duration;

use crate::redis::dispatch::op::{key as keys, set, string as strings};
use crate::redis::dispatch::{AdminRequest, Args, Load, LoadKind, errors};
use crate::redis::resp::Words;
use crate::value::Reply;

/// Enough for every shard to have some.
const MIN_KEYS: i64 = 1000;
const MAX_KEYS: i64 = 4_000_000;
const MAX_VALUE_BYTES: i64 = 64 << 10;
const MAX_TOTAL_BYTES: i64 = 1 << 30;
const MAX_MILLIS: i64 = 60_000;

const OUT_OF_RANGE: Reply = Reply::error(
    "ERR a load takes 1,000 to 4,000,000 keys, and at most 64 KiB each, 1 GiB in all, and 60 s",
);

pub fn load(mut args: Args) -> Result<AdminRequest, Reply> {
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
        LoadKind::Fill | LoadKind::Write => set::set(value),
        LoadKind::Classic | LoadKind::AllAboard => set::getset(value),
        LoadKind::Read => strings::get(value),
        LoadKind::Clear => keys::del(value),
    }?;
    Ok(AdminRequest::Load(Load {
        kind,
        op,
        keys: keys as u32,
        time: Duration::from_millis(millis as u64),
    }))
}
