//! `SCAN`.
//!
//! Its cursor is a place in the order of the keys' hashes, which is the same on every replica, and
//! the id of the replica that gave it. That replica has already brought the cursor's shard up to date
//! from a majority, so only another has to do so again.

use xxhash_rust::xxh3::xxh3_64;

use crate::protocol::{Key, ShardId, Store};
use crate::redis::commands::common::scan::{Options, cursor, page};
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::{Args, Call, Plan, Scope, Session, Spec, command};
use crate::transaction::listing::FoundKeys;
use crate::value::{Reply, Value};

pub const ROWS: &[Spec] = &[command("scan", -2, &[Readonly], Planned(scan))
    .in_transaction(scan_in_transaction)
    .usage("cursor [MATCH pattern] [COUNT count] [TYPE type]")
    .summary("Gives a page of keys, and the next cursor.")
    .differs("A page may be far longer than COUNT. A cursor is good on any replica.")];

const SLICES: usize = 256;
/// Each page takes a pass over its shard, so a shard is given out in at most this many.
const PAGES_PER_SHARD: usize = 16;
const REPLICA_BITS: u32 = 3;

fn scan(session: &mut Session, call: Call) -> Result<Plan, Reply> {
    let mut args = call.args();
    let (cursor, options) = (cursor(args.word()?)?, Options::parse(args, true)?);
    let (database, me) = (session.database(), u64::from(session.status().settings.id.0));
    Ok(Plan::task(async move |handle| {
        let (mut place, mut names, mut examined) =
            ((cursor >> REPLICA_BITS) as usize, Vec::new(), 0);
        while let Some(shard) = ShardId::all().nth(place / SLICES) {
            if examined >= options.count {
                return Ok(page((place as u64) << REPLICA_BITS | me, names));
            }
            let (first, options_there) = (place % SLICES, options.clone());
            let gather = first == 0 || cursor % (1 << REPLICA_BITS) != me;
            let visit = move |store: &Store<Value>, now| {
                let width = options_there.count.saturating_mul(SLICES) / store.len().max(1);
                let slices = first..first + width.max(SLICES / PAGES_PER_SHARD).min(SLICES - first);
                let wanted = store.registers().filter(|(key, _)| {
                    key.space() == database
                        && slices.contains(&slice(key))
                        && options_there.pattern.matches(key.name())
                });
                (FoundKeys::of(wanted, now), slices.len(), store.len() * slices.len() / SLICES)
            };
            let (found, slices, keys) = handle.scan_shard(shard, gather, visit).await?;
            let found = found.resolve(&handle).await?.into_iter();
            let found = found.filter(|(_, entry)| options.wants(entry.data.type_name()));
            names.extend(found.map(|(key, _)| Reply::bulk(key.name())));
            (place, examined) = (place + slices, examined + keys);
            handle.renew();
        }
        Ok(page(0, names))
    }))
}

/// Inside a transaction, the first page is the whole.
fn scan_in_transaction(scope: &mut Scope, mut args: Args) -> Result<Reply, Reply> {
    let (_, options) = (cursor(args.word()?)?, Options::parse(args, true)?);
    let mut keys = scope.workspace.list(scope.database, options.pattern.clone());
    if options.kind.is_some() {
        keys.retain(|key| {
            scope.workspace.draft(key.clone()).type_name().is_some_and(|it| options.wants(it))
        });
    }
    Ok(page(0, keys.iter().map(|key| Reply::bulk(key.name())).collect()))
}

/// The shard comes from the low bits of the same hash.
fn slice(key: &Key) -> usize {
    (xxh3_64(key.as_bytes()) >> 32) as usize % SLICES
}
