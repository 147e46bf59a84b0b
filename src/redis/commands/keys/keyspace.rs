//! Commands on all the keys of a database. None is atomic: each goes through the shards in turn.

use std::ops::Range;

use crate::limits;
use crate::protocol::{Key, ShardId, Store};
use crate::redis::commands::common::flush::{check_flush_mode, remove_all};
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::{Args, Call, Plan, Scope, Session, Spec, command};
use crate::transaction::listing;
use crate::transaction::listing::FoundKeys;
use crate::value::{Glob, Reply, Value};

pub const ROWS: &[Spec] = &[
    command("keys", 2, &[Readonly], Atomic(keys))
        .usage("pattern")
        .summary("Gives the keys that match.")
        .differs("Not atomic; see [Keyspace](compatibility.md#keyspace)."),
    command("randomkey", 1, &[Readonly], Planned(randomkey))
        .in_transaction(randomkey_in_transaction)
        .summary("Gives a key of a random shard.")
        .differs("Copies a shard from a majority first."),
    command("dbsize", 1, &[Readonly, Fast], Planned(dbsize))
        .in_transaction(dbsize_in_transaction)
        .summary("Counts the keys.")
        .differs("As KEYS, and as slow."),
    command("flushdb", -1, &[Write], Planned(flush))
        .in_transaction(flush_in_transaction)
        .usage("[ASYNC | SYNC]")
        .summary("Removes the keys of this database.")
        .differs("As KEYS. ASYNC waits too."),
    command("flushall", -1, &[Write], Planned(flush))
        .in_transaction(flush_in_transaction)
        .usage("[ASYNC | SYNC]")
        .summary("Removes the keys of every database.")
        .differs("As KEYS. ASYNC waits too."),
];

fn keys(scope: &mut Scope, mut args: Args) -> Result<Reply, Reply> {
    let keys = scope.workspace.list(scope.database, Glob::new(args.word()?)?);
    Ok(Reply::Array(keys.iter().map(|key| Reply::bulk(key.name())).collect()))
}

fn dbsize(session: &mut Session, _: Call) -> Result<Plan, Reply> {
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

fn dbsize_in_transaction(scope: &mut Scope, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::count(scope.workspace.list(scope.database, Glob::everything()).len()))
}

fn randomkey(session: &mut Session, _: Call) -> Result<Plan, Reply> {
    let (database, mut shards) = (session.database(), ShardId::all().collect::<Vec<_>>());
    fastrand::shuffle(&mut shards);
    Ok(Plan::task(async move |handle| {
        let visit = move |store: &Store<Value>, now| {
            FoundKeys::of(store.registers().filter(|it| it.0.space() == database), now)
        };
        for shard in shards {
            let found = handle.scan_shard(shard, true, visit).await?.resolve(&handle).await?;
            if let Some((key, _)) = fastrand::choice(found) {
                return Ok(Reply::bulk(key.name()));
            }
            handle.renew();
        }
        Ok(Reply::Null)
    }))
}

fn randomkey_in_transaction(scope: &mut Scope, _: Args) -> Result<Reply, Reply> {
    let keys = scope.workspace.list(scope.database, Glob::everything());
    let chosen = scope.rng.choice(keys);
    Ok(chosen.map_or(Reply::Null, |key| Reply::bulk(key.name())))
}

fn flushed(args: Args, database: u8) -> Result<Range<u8>, Reply> {
    let databases =
        if args.command == "flushall" { 0..limits::DATABASES } else { database..database + 1 };
    check_flush_mode(args).map(|()| databases)
}

fn flush(session: &mut Session, call: Call) -> Result<Plan, Reply> {
    let databases = flushed(call.args(), session.database())?;
    let wanted = move |key: &Key| databases.contains(&key.space());
    Ok(Plan::task(async |handle| remove_all(&handle, wanted).await.map(|_| Reply::OK)))
}

fn flush_in_transaction(scope: &mut Scope, args: Args) -> Result<Reply, Reply> {
    for database in flushed(args, scope.database)? {
        for key in scope.workspace.list(database, Glob::everything()) {
            scope.workspace.draft(key).remove();
        }
    }
    Ok(Reply::OK)
}
