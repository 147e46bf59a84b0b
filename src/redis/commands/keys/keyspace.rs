//! Commands on all the keys of a database. None is atomic: each goes through the shards in turn.

use std::ops::Range;

use crate::limits;
use crate::protocol::{Failure, Key, ShardId, Store};
use crate::redis::dispatch::{Args, Call, Plan, Scope, Session, errors};
use crate::transaction::listing::FoundKeys;
use crate::transaction::task::TaskHandle;
use crate::transaction::{Step, listing, on_each_key};
use crate::value::{Glob, Reply, Value};

/// A flush gives this many keys the time of one request.
const REMOVALS_AT_ONCE: usize = 4096;

pub fn keys(scope: &mut Scope, mut args: Args) -> Result<Reply, Reply> {
    let keys = scope.workspace.list(scope.database, Glob::new(args.word()?)?);
    Ok(Reply::Array(keys.iter().map(|key| Reply::bulk(key.name())).collect()))
}

pub fn dbsize(session: &mut Session, _: Call) -> Result<Plan, Reply> {
    let database = session.database();
    Ok(Plan::task(async move |handle| {
        let mut count = 0;
        let add = async |found: Vec<_>| {
            count += found.len();
            Ok(())
        };
        listing::each_shard(&handle, move |key| key.space() == database, add).await?;
        Ok(Reply::count(count))
    }))
}

pub fn dbsize_nested(scope: &mut Scope, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::count(scope.workspace.list(scope.database, Glob::everything()).len()))
}

pub fn randomkey(session: &mut Session, _: Call) -> Result<Plan, Reply> {
    let (database, mut shards) = (session.database(), ShardId::all().collect::<Vec<_>>());
    fastrand::shuffle(&mut shards);
    Ok(Plan::task(async move |handle| {
        let look = move |store: &Store<Value>, now| {
            FoundKeys::of(store.registers().filter(|it| it.0.space() == database), now)
        };
        for shard in shards {
            let found = handle.scan_shard(shard, true, look).await?.resolve(&handle).await?;
            if let Some((key, _)) = fastrand::choice(found) {
                return Ok(Reply::bulk(key.name()));
            }
            handle.renew();
        }
        Ok(Reply::Null)
    }))
}

pub fn randomkey_nested(scope: &mut Scope, _: Args) -> Result<Reply, Reply> {
    let keys = scope.workspace.list(scope.database, Glob::everything());
    let chosen = scope.rng.choice(keys);
    Ok(chosen.map_or(Reply::Null, |key| Reply::bulk(key.name())))
}

pub fn check_flush_mode(mut args: Args) -> Result<(), Reply> {
    let known = args.keyword().is_none_or(|mode| matches!(mode.upper(), b"SYNC" | b"ASYNC"));
    if known && args.len() == 0 { Ok(()) } else { Err(errors::SYNTAX) }
}

fn flushed(args: Args, database: u8) -> Result<Range<u8>, Reply> {
    let databases =
        if args.command == "flushall" { 0..limits::DATABASES } else { database..database + 1 };
    check_flush_mode(args).map(|()| databases)
}

pub fn flush(session: &mut Session, call: Call) -> Result<Plan, Reply> {
    let databases = flushed(call.args(), session.database())?;
    let wanted = move |key: &Key| databases.contains(&key.space());
    Ok(Plan::task(async |handle| remove_all(&handle, wanted).await.map(|_| Reply::OK)))
}

pub fn flush_nested(scope: &mut Scope, args: Args) -> Result<Reply, Reply> {
    for database in flushed(args, scope.database)? {
        for key in scope.workspace.list(database, Glob::everything()) {
            scope.workspace.draft(key).remove();
        }
    }
    Ok(Reply::OK)
}

/// Gives how many it found.
pub async fn remove_all(
    handle: &TaskHandle,
    wanted: impl Fn(&Key) -> bool + Clone + Send + 'static,
) -> Result<usize, Failure> {
    let mut count = 0;
    let remove = async |found: Vec<(Key, _)>| {
        for part in found.chunks(REMOVALS_AT_ONCE) {
            count += part.len();
            on_each_key(handle, part.iter().map(|(key, _)| key.clone()).collect(), || Step::Remove)
                .await?;
            handle.renew();
        }
        Ok(())
    };
    let result = listing::each_shard(handle, wanted, remove).await;
    result.map(|()| count).map_err(|failure| if count > 0 { Failure::Uncertain } else { failure })
}
