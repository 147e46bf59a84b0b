//! `ONCE.*`: shows and drops the receipts that `ONCE` keeps.

use std::cmp::Reverse;

use super::run::Receipt;
use crate::protocol::Key;
use crate::redis::commands::common::flush::remove_all;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::{Args, Call, Plan, Scope, Session, Spec, command, errors, key};
use crate::transaction::listing;
use crate::transaction::spaces::RECEIPTS;
use crate::value::{Data, Entry, Glob, Reply};

pub const ROWS: &[Spec] = &[
    command("once.info", 2, &[Readonly, Admin, Noscript], Atomic(info))
        .usage("id")
        .summary("Gives a receipt's time left and its reply, or nil.")
        .differs("Not in Redis."),
    command("once.count", -1, &[Readonly, Admin, Noscript], Planned(count))
        .usage("[pattern]")
        .summary("Counts the receipts whose ids match.")
        .differs("Not in Redis."),
    command("once.list", -2, &[Readonly, Admin, Noscript], Planned(list))
        .usage("pattern [COUNT count]")
        .summary(
            "Gives the id, time left and size of the matching receipts that will last longest.",
        )
        .differs("Not in Redis."),
    command("once.drop", 2, &[Write, Admin, Noscript], Planned(remove))
        .usage("pattern")
        .summary("Drops the receipts whose ids match, so that their commands can run again.")
        .differs("Not in Redis."),
];

const LISTED_BY_DEFAULT: usize = 100;
const MOST_LISTED: i64 = 1000;

/// The receipts whose ids match the next argument, or all if there is none.
fn matching(args: &mut Args) -> Result<impl Fn(&Key) -> bool + Clone + Send + use<>, Reply> {
    let pattern = args.next().map_or(Ok(Glob::everything()), Glob::new)?;
    Ok(move |key: &Key| key.space() == RECEIPTS && pattern.matches(key.name()))
}

fn size(key: &Key, entry: &Entry) -> usize {
    key.name().len() + if let Data::String(receipt) = &entry.data { receipt.len() } else { 0 }
}

fn count(_: &mut Session, call: Call) -> Result<Plan, Reply> {
    let mut args = call.args();
    let wanted = matching(&mut args)?;
    if args.len() > 0 {
        return Err(errors::SYNTAX);
    }
    Ok(Plan::task(async |handle| {
        let mut count = 0;
        let add = async |found: Vec<_>| {
            count += found.len();
            Ok(())
        };
        listing::each_shard(&handle, wanted, add).await?;
        Ok(Reply::count(count))
    }))
}

fn list(_: &mut Session, call: Call) -> Result<Plan, Reply> {
    let mut args = call.args();
    let wanted = matching(&mut args)?;
    let most = match (args.keyword(), args.len()) {
        (None, _) => LISTED_BY_DEFAULT,
        (Some(word), 1) if word.upper() == b"COUNT" => {
            args.integer_within(1..=MOST_LISTED)? as usize
        }
        _ => return Err(errors::SYNTAX),
    };
    Ok(Plan::task(async move |handle| {
        let mut longest_lived: Vec<(Key, Entry)> = Vec::new();
        let keep = async |found| {
            longest_lived.extend(found);
            longest_lived.sort_unstable_by_key(|(_, entry)| Reverse(entry.deadline()));
            longest_lived.truncate(most);
            Ok(())
        };
        listing::each_shard(&handle, wanted, keep).await?;
        let now = handle.moment().wall;
        let describe = |(key, entry): &(Key, Entry)| {
            let ttl = entry.deadline().map_or(-1, |at| at.saturating_sub(now).max(0));
            let bytes = Reply::count(size(key, entry));
            Reply::Array(vec![Reply::bulk(key.name()), Reply::Integer(ttl), bytes])
        };
        Ok(Reply::Array(longest_lived.iter().map(describe).collect()))
    }))
}

fn info(scope: &mut Scope, mut args: Args) -> Result<Reply, Reply> {
    let draft = scope.workspace.draft(key(RECEIPTS, args.word()?)?);
    let ttl = draft.deadline().map_or(-1, |deadline| deadline - draft.now());
    let Some(stored) = draft.string()? else { return Ok(Reply::Null) };
    Ok(Reply::map([("ttl", Reply::Integer(ttl)), ("reply", Receipt::decode(stored).reply)]))
}

fn remove(_: &mut Session, call: Call) -> Result<Plan, Reply> {
    let wanted = matching(&mut call.args())?;
    Ok(Plan::task(async |handle| remove_all(&handle, wanted).await.map(Reply::count)))
}
