//! `QUORATE DUMP`: a shard's keys, a page at a time, for a backup.

use std::time::Duration;

use crate::limits;
use crate::protocol::{Key, ShardId, Store};
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::{Call, Plan, Session, Spec, command, errors};
use crate::transaction::listing::FoundKeys;
use crate::value::collections::Collection;
use crate::value::{Blob, Data, Double, Entry, Reply, Value};

pub const ROWS: &[Spec] = &[command("quorate|dump", 4, &[Admin, Noscript], Planned(dump))
    .usage("shard cursor")
    .summary("Gives a page of one shard's keys.")];

/// For a whole shard to come from a majority.
const GATHER_TIMEOUT: Duration = Duration::from_secs(60);

/// Gives the next cursor, which is 0 at the end, and the entries.
fn dump(_: &mut Session, call: Call) -> Result<Plan, Reply> {
    let mut args = call.args();
    let shard = ShardId::all()
        .nth(args.at_least(0, errors::NOT_AN_INTEGER)?)
        .ok_or(errors::NOT_AN_INTEGER)?;
    let place = Some(args.at_least(0, errors::NOT_AN_INTEGER)?).filter(|&cursor| cursor > 0);
    let visit = move |store: &Store<Value>, now| {
        let (registers, next) = store.page(place);
        let values = registers.iter().map(|(key, register)| (key, register));
        (FoundKeys::of(values.filter(|(key, _)| key.space() < limits::DATABASES), now), next)
    };
    Ok(Plan::task(async move |handle| {
        handle.set_deadline(handle.now() + GATHER_TIMEOUT);
        let (found, next) = handle.scan_shard(shard, place.is_none(), visit).await?;
        let entries = found.resolve(&handle).await?.into_iter().filter_map(describe).collect();
        Ok(Reply::Array(vec![Reply::count(next.unwrap_or(0)), Reply::Array(entries)]))
    }))
}

/// Database, name, type, deadline or -1, and the arguments that would build the value again.
/// A lock is left out: restoring it could bring back a token that has been surpassed.
fn describe((key, entry): (Key, Entry)) -> Option<Reply> {
    let bulk = |string: &Blob| Reply::Bulk(string.to_bytes());
    let items = match &entry.data {
        Data::String(string) => vec![bulk(string)],
        Data::Collection(collection) => match &**collection {
            Collection::List(list) => list.items().iter().map(bulk).collect(),
            Collection::Set(set) => set.members().iter().map(|it| bulk(&it.name)).collect(),
            Collection::Hash(hash) => hash
                .listing()
                .into_iter()
                .flat_map(|it| [&it.name, &it.payload.value])
                .map(bulk)
                .collect(),
            Collection::SortedSet(set) => {
                let score = |score: f64| Reply::bulk(Double(score).text());
                set.ranking().iter().flat_map(|it| [score(it.0.into()), bulk(&it.1)]).collect()
            }
        },
        Data::Lock(_) | Data::Decision(_) => return None,
    };
    Some(Reply::Array(vec![
        Reply::Integer(key.space().into()),
        Reply::bulk(key.name()),
        Reply::bulk(entry.data.type_name()),
        Reply::Integer(entry.deadline().unwrap_or(-1)),
        Reply::Array(items),
    ]))
}
