//! Adding, reading and changing the items of one list.

use crate::redis::commands::common::collections::{bulk, bulk_or_null, make_room_for, span};
use crate::redis::commands::common::end::End;
use crate::redis::commands::common::end::End::{Back, Front};
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::{Args, Spec, command, errors};
use crate::value::collections::{Edit, weight};
use crate::value::{Blob, Draft, Reply};

pub const ROWS: &[Spec] = &[
    command("lpush", -3, &[Write, Denyoom, Fast], OnDraft(|key, args| push(key, args, Front)))
        .usage("key item ...")
        .summary("Adds items at the front."),
    command("lpushx", -3, &[Write, Denyoom, Fast], OnDraft(|key, args| pushx(key, args, Front)))
        .usage("key item ...")
        .summary("Adds items at the front, if the list exists."),
    command("rpush", -3, &[Write, Denyoom, Fast], OnDraft(|key, args| push(key, args, Back)))
        .usage("key item ...")
        .summary("Adds items at the back."),
    command("rpushx", -3, &[Write, Denyoom, Fast], OnDraft(|key, args| pushx(key, args, Back)))
        .usage("key item ...")
        .summary("Adds items at the back, if the list exists."),
    command("llen", 2, &[Readonly, Fast], OnDraft(llen)).usage("key").summary("Counts the items."),
    command("lindex", 3, &[Readonly], OnDraft(lindex)).usage("key index").summary("Reads an item."),
    command("lrange", 4, &[Readonly], OnDraft(lrange))
        .usage("key start stop")
        .summary("Reads a run of items."),
    command("lset", 4, &[Write, Denyoom], OnDraft(lset))
        .usage("key index item")
        .summary("Replaces an item."),
    command("ltrim", 4, &[Write], OnDraft(ltrim))
        .usage("key start stop")
        .summary("Keeps only a run of items."),
    command("lrem", 4, &[Write], OnDraft(lrem))
        .usage("key count item")
        .summary("Removes items that are equal to this one."),
    command("linsert", 5, &[Write, Denyoom], OnDraft(linsert))
        .usage("key (BEFORE | AFTER) pivot item")
        .summary("Adds an item next to another."),
    command("lpos", -3, &[Readonly], OnDraft(lpos))
        .usage("key item [RANK rank] [COUNT count] [MAXLEN length]")
        .summary("Finds where an item is."),
];

pub fn put(draft: &mut Draft, end: End, item: Blob) -> Result<(), Reply> {
    let rank = if end == End::Front { 0 } else { draft.list()?.len() };
    draft.edit(Edit::Insert(rank, item));
    Ok(())
}

fn push(draft: &mut Draft, mut items: Args, end: End) -> Result<Reply, Reply> {
    draft.list()?;
    make_room_for(draft, &items)?;
    items.try_for_each(|item| put(draft, end, item.into()))?;
    llen(draft, items)
}

fn pushx(draft: &mut Draft, items: Args, end: End) -> Result<Reply, Reply> {
    if draft.exists() { push(draft, items, end) } else { Ok(Reply::Integer(0)) }
}

fn llen(draft: &mut Draft, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::count(draft.list()?.len()))
}

fn lindex(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let items = draft.list()?.items();
    if items.len() == 0 {
        return Ok(Reply::Null);
    }
    Ok(bulk_or_null(rank(args.integer()?, items.len()).and_then(|rank| items.get(rank))))
}

fn lset(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let len = draft.list()?.len();
    if len == 0 {
        return Err(errors::NO_SUCH_KEY);
    }
    let rank = rank(args.integer()?, len).ok_or(Reply::error("ERR index out of range"))?;
    make_room_for(draft, &args)?;
    draft.edit(Edit::Overwrite(rank, args.string()?));
    Ok(Reply::OK)
}

fn rank(index: i64, len: usize) -> Option<usize> {
    usize::try_from(if index < 0 { index + len as i64 } else { index }).ok().filter(|&it| it < len)
}

fn lrange(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let (start, stop, items) = (args.integer()?, args.integer()?, draft.list()?.items());
    Ok(Reply::Array(items.range(span(start, stop, items.len())).map(bulk).collect()))
}

fn ltrim(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let (start, stop, len) = (args.integer()?, args.integer()?, draft.list()?.len());
    let kept = span(start, stop, len);
    if kept.is_empty() {
        draft.remove();
    } else {
        // As in Redis, it is a write even if it cuts nothing.
        [kept.end..len, 0..kept.start].into_iter().for_each(|ranks| draft.edit(Edit::Cut(ranks)));
    }
    Ok(Reply::OK)
}

fn lrem(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let (count, unwanted, items) = (args.integer()?, args.word()?, draft.list()?.items());
    let end = if count < 0 { End::Back } else { End::Front };
    let most = if count == 0 { usize::MAX } else { count.unsigned_abs() as usize };
    let found = end.walk(items.iter().enumerate()).filter(|(_, item)| item[..] == *unwanted);
    let mut ranks: Vec<usize> = found.map(|(rank, _)| rank).take(most).collect();
    ranks.sort_unstable();
    ranks.iter().rev().for_each(|&rank| draft.edit(Edit::Cut(rank..rank + 1)));
    Ok(Reply::count(ranks.len()))
}

fn linsert(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let side = End::parse(args.word()?, [b"BEFORE", b"AFTER"])?;
    let (pivot, item, items) = (args.word()?, args.string()?, draft.list()?.items());
    let Some(rank) = items.iter().position(|item| item[..] == *pivot) else {
        return Ok(Reply::Integer(if draft.exists() { -1 } else { 0 }));
    };
    draft.make_room(weight(&item))?;
    draft.edit(Edit::Insert(rank + usize::from(side == End::Back), item));
    llen(draft, args)
}

fn lpos(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let (sought, mut rank, mut count, mut reach) = (args.word()?, 1, None, 0);
    while let Some(keyword) = args.keyword() {
        match keyword.upper() {
            _ if args.len() == 0 => return Err(errors::SYNTAX),
            b"RANK" => rank = args.integer_within(-i64::MAX..=i64::MAX)?,
            b"COUNT" => {
                count = Some(args.at_least(0, Reply::error("ERR COUNT can't be negative"))?)
            }
            b"MAXLEN" => reach = args.at_least(0, Reply::error("ERR MAXLEN can't be negative"))?,
            _ => return Err(errors::SYNTAX),
        }
        if rank == 0 {
            return Err(Reply::error(
                "ERR RANK can't be zero: use 1 to start from the first match, 2 from the second ... \
                 or use negative to start from the end of the list",
            ));
        }
    }
    let unless_zero = |limit| if limit == 0 { usize::MAX } else { limit };
    let end = if rank < 0 { End::Back } else { End::Front };
    let searched = end.walk(draft.list()?.items().iter().enumerate()).take(unless_zero(reach));
    let found =
        searched.filter(|(_, item)| item[..] == *sought).map(|(rank, _)| Reply::count(rank));
    let mut found = found.skip(rank.unsigned_abs() as usize - 1);
    Ok(match count {
        Some(count) => Reply::Array(found.take(unless_zero(count)).collect()),
        None => found.next().unwrap_or(Reply::Null),
    })
}
