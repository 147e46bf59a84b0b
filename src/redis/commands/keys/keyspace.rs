//! Commands on all the keys of a database. None is atomic: each looks at the shards one by one.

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
        .summary("Gives a key of a random shard."),
    command("dbsize", 1, &[Readonly, Fast], Planned(dbsize))
        .in_transaction(dbsize_in_transaction)
        .summary("Counts the keys.")
        .differs("As KEYS."),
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
        Ok(Reply::count(listing::count(&handle, database).await?.into_iter().sum()))
    }))
}

fn dbsize_in_transaction(scope: &mut Scope, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::count(scope.workspace.list(scope.database, Glob::everything()).len()))
}

fn randomkey(session: &mut Session, _: Call) -> Result<Plan, Reply> {
    let database = session.database();
    // From a random place on, to the first key that is sure to exist.
    let visit = move |store: &Store<Value>, now| {
        let first = fastrand::usize(..store.len().max(1));
        let registers = (first..store.len()).chain(0..first).map(|place| store.at(place));
        let mut found = FoundKeys::default();
        for (key, register) in registers.filter(|(key, _)| key.space() == database) {
            found.add(FoundKeys::of([(key, register)].into_iter(), now));
            if found.has_a_live_key() {
                break;
            }
        }
        found
    };
    Ok(Plan::task(async move |handle| {
        let counts = ShardId::all().zip(listing::count(&handle, database).await?);
        let mut shards: Vec<_> = counts.filter(|&(_, count)| count > 0).collect();
        fastrand::shuffle(&mut shards);
        for (shard, _) in shards {
            let found = handle.scan_shard(shard, false, visit).await?.resolve(&handle).await?;
            if let Some((key, _)) = found.first() {
                return Ok(Reply::bulk(key.name()));
            }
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
