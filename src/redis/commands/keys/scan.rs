//! `SCAN`.
//!
//! Its cursor is a place in the order of the keys' hashes, which is the same on every replica, and
//! the id of the replica that gave it. That replica has already brought the cursor's shard up to date
//! from a majority, so only another has to do so again.

use std::ops::Range;

use crate::protocol::{Failure, Key, ShardId, Store};
use crate::redis::commands::common::scan::{Options, cursor, page};
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::{Args, Call, Plan, Scope, Session, Spec, command};
use crate::transaction::listing::{self, FoundKeys};
use crate::transaction::task::TaskHandle;
use crate::value::{Reply, Value};

pub const ROWS: &[Spec] = &[command("scan", -2, &[Readonly], Planned(scan))
    .in_transaction(scan_in_transaction)
    .usage("cursor [MATCH pattern] [COUNT count] [TYPE type]")
    .summary("Gives a page of keys, and the next cursor.")
    .differs("A page may be longer than COUNT. A cursor is good on any replica.")];

/// A cursor names one of this many parts of a shard, by the low bits of its keys' buckets.
const SLICES: usize = 256;
const END: usize = ShardId::COUNT * SLICES;
const REPLICA_BITS: u32 = 3;

fn scan(session: &mut Session, call: Call) -> Result<Plan, Reply> {
    let mut args = call.args();
    let (cursor, options) = (cursor(args.word()?)?, Options::parse(args, true)?);
    let (database, me) = (session.database(), u64::from(session.status().settings.id.0));
    let (first, is_ours) = ((cursor >> REPLICA_BITS) as usize, cursor % (1 << REPLICA_BITS) == me);
    Ok(Plan::task(async move |handle| {
        // A replica that lags has too few keys, so its own sizes tell only which shards to gather.
        let guess = page_from(first, options.count, &sizes(&handle, first..END, |_| false).await?);
        let is_stale = |shard: ShardId| !is_ours || usize::from(shard.0) * SLICES >= first;
        let slices = page_from(first, options.count, &sizes(&handle, guess, is_stale).await?);
        let (wanted, pattern) = (slices.clone(), options.pattern.clone());
        let visit = move |shard: ShardId, store: &Store<Value>, now| {
            let place = |bucket| usize::from(shard.0) * SLICES + usize::from(bucket) % SLICES;
            let registers = store.in_buckets(|bucket| wanted.contains(&place(bucket)));
            let fits = |key: &Key| key.space() == database && pattern.matches(key.name());
            FoundKeys::of(registers.filter(|(key, _)| fits(key)), now)
        };
        let mut found = FoundKeys::default();
        let each = listing::in_shards(&handle, shards_of(&slices).map(|it| (it, false)), visit);
        each.await?.into_iter().for_each(|more| found.add(more));
        let found = found.resolve(&handle).await?.into_iter();
        let found = found.filter(|(_, entry)| options.wants(entry.data.type_name()));
        let next = if slices.end >= END { 0 } else { (slices.end as u64) << REPLICA_BITS | me };
        Ok(page(next, found.map(|(key, _)| Reply::bulk(key.name())).collect()))
    }))
}

fn shards_of(slices: &Range<usize>) -> impl Iterator<Item = ShardId> + use<> {
    ShardId::all().take(slices.end.div_ceil(SLICES)).skip(slices.start / SLICES)
}

/// How many keys each shard of these slices has here, after those that are stale are gathered.
async fn sizes(
    handle: &TaskHandle,
    slices: Range<usize>,
    is_stale: impl Fn(ShardId) -> bool,
) -> Result<Vec<usize>, Failure> {
    let shards = shards_of(&slices).map(|shard| (shard, is_stale(shard)));
    listing::in_shards(handle, shards, |_, store, _| store.len()).await
}

/// The slices that have about `count` keys, within shards of these sizes.
fn page_from(first: usize, count: usize, sizes: &[usize]) -> Range<usize> {
    let (mut end, mut left) = (first, count);
    for &keys in sizes {
        let slices = left.saturating_mul(SLICES).div_ceil(keys.max(1)).min(SLICES - end % SLICES);
        (end, left) = (end + slices, left.saturating_sub((keys * slices).div_ceil(SLICES)));
    }
    first..end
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
