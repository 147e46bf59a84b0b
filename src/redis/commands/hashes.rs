//! Hashes.

use super::common::collections::{bulk, bulk_or_null, bulks, make_room_for, remove_each};
use super::common::float::Float;
use super::common::{sampling, scan};
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::op::number::Number;
use crate::redis::dispatch::{Args, Family, Spec, args, command, errors};
use crate::value::collections::Edit;
use crate::value::{Draft, Reply};

pub const FAMILY: Family = Family { group: "hash", title: "Hashes", rows: &[ROWS] };

const ROWS: &[Spec] = &[
    command("hset", -4, &[Write, Denyoom, Fast], OnDraft(hset))
        .usage("key (field value) ...")
        .summary("Sets fields, and counts the new ones."),
    command("hmset", -4, &[Write, Denyoom, Fast], OnDraft(hmset))
        .usage("key (field value) ...")
        .summary("Sets fields."),
    command("hsetnx", 4, &[Write, Denyoom, Fast], OnDraft(hsetnx))
        .usage("key field value")
        .summary("Sets a field unless it exists."),
    command("hget", 3, &[Readonly, Fast], OnDraft(hget))
        .usage("key field")
        .summary("Reads a field."),
    command("hmget", -3, &[Readonly, Fast], OnDraft(hmget))
        .usage("key field ...")
        .summary("Reads several fields."),
    command("hgetall", 2, &[Readonly], OnDraft(hgetall)).usage("key").summary("Reads every field."),
    command("hkeys", 2, &[Readonly], OnDraft(hkeys)).usage("key").summary("Names the fields."),
    command("hvals", 2, &[Readonly], OnDraft(hvals))
        .usage("key")
        .summary("Gives the values of the fields."),
    command("hdel", -3, &[Write, Fast], OnDraft(hdel))
        .usage("key field ...")
        .summary("Removes fields."),
    command("hexists", 3, &[Readonly, Fast], OnDraft(hexists))
        .usage("key field")
        .summary("Tells whether a field exists."),
    command("hlen", 2, &[Readonly, Fast], OnDraft(hlen)).usage("key").summary("Counts the fields."),
    command("hstrlen", 3, &[Readonly, Fast], OnDraft(hstrlen))
        .usage("key field")
        .summary("Counts the bytes of a field."),
    command("hincrby", 4, &[Write, Denyoom, Fast], OnDraft(hincrby))
        .usage("key field integer")
        .summary("Adds to a field."),
    command("hincrbyfloat", 4, &[Write, Denyoom, Fast], OnDraft(hincrbyfloat))
        .usage("key field float")
        .summary("Adds to a floating-point field.")
        .differs("As INCRBYFLOAT."),
    command("hrandfield", -2, &[Readonly], OnDraft(hrandfield))
        .usage("key [count [WITHVALUES]]")
        .summary("Picks fields at random.")
        .differs("A negative count is at most 1,048,576."),
    command("hscan", -3, &[Readonly], OnDraft(hscan))
        .usage("key cursor [MATCH pattern] [COUNT count]")
        .summary("Gives a page of fields."),
];

fn hset(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    if !args.len().is_multiple_of(2) {
        return Err(errors::wrong_arity(args.command));
    }
    let before = draft.hash()?.fields().len();
    make_room_for(draft, &args)?;
    while let Some((name, value)) = args.next().zip(args.next()) {
        draft.edit(Edit::PutField(name.into(), value.into()));
    }
    Ok(Reply::count(draft.hash()?.fields().len() - before))
}

fn hmset(draft: &mut Draft, args: Args) -> Result<Reply, Reply> {
    hset(draft, args).map(|_| Reply::OK)
}

fn hsetnx(draft: &mut Draft, args: Args) -> Result<Reply, Reply> {
    if draft.hash()?.get(args.clone().word()?).is_some() {
        Ok(false.into())
    } else {
        hset(draft, args)
    }
}

fn hget(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    Ok(bulk_or_null(draft.hash()?.get(args.word()?)))
}

fn hmget(draft: &mut Draft, names: Args) -> Result<Reply, Reply> {
    let hash = draft.hash()?;
    Ok(Reply::Array(names.map(|name| bulk_or_null(hash.get(name))).collect()))
}

fn hgetall(draft: &mut Draft, _: Args) -> Result<Reply, Reply> {
    let fields = draft.hash()?.listing().into_iter();
    Ok(Reply::Map(fields.map(|field| (bulk(&field.name), bulk(&field.payload.value))).collect()))
}

fn hkeys(draft: &mut Draft, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::Array(bulks(draft.hash()?.listing().into_iter().map(|field| &field.name))))
}

fn hvals(draft: &mut Draft, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::Array(bulks(draft.hash()?.listing().into_iter().map(|field| &field.payload.value))))
}

fn hdel(draft: &mut Draft, names: Args) -> Result<Reply, Reply> {
    remove_each(draft, names, |draft, name| Ok(draft.hash()?.get(name).is_some()))
}

fn hexists(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    Ok(draft.hash()?.get(args.word()?).is_some().into())
}

fn hlen(draft: &mut Draft, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::count(draft.hash()?.fields().len()))
}

fn hstrlen(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    Ok(Reply::count(draft.hash()?.get(args.word()?).map_or(0, |value| value.len())))
}

fn hincrby(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let (name, amount) = (args.word()?, args::integer(args.word()?)?);
    add(draft, name, amount, Reply::error("ERR hash value is not an integer"))
}

fn hincrbyfloat(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let (name, amount) = (args.word()?, Float::parse(args.word()?).ok_or(Float::INVALID)?);
    if Float::ZERO.plus(amount).is_none() {
        return Err(Reply::error("ERR value is NaN or Infinity"));
    }
    add(draft, name, amount, Reply::error("ERR hash value is not a float"))
}

fn add<N: Number>(
    draft: &mut Draft,
    name: &[u8],
    amount: N,
    invalid: Reply,
) -> Result<Reply, Reply> {
    let old = draft.hash()?.get(name).map_or(Some(N::ZERO), |value| N::parse(value));
    let sum = old.ok_or(invalid)?.plus(amount).ok_or(N::OVERFLOW)?;
    let edit = Edit::PutField(name.into(), sum.to_blob());
    draft.make_room(edit.weight())?;
    draft.edit(edit);
    Ok(sum.to_reply())
}

fn hrandfield(draft: &mut Draft, args: Args) -> Result<Reply, Reply> {
    let request = sampling::parse(args, Some(b"WITHVALUES"))?;
    sampling::reply(draft.hash()?.fields(), request, draft.rng(), |field| bulk(&field.value))
}

fn hscan(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let (cursor, hash) = (scan::cursor(args.word()?)?, draft.hash()?);
    sampling::scan(
        hash.fields(),
        (cursor, args),
        || hash.listing(),
        |field| Some(bulk(&field.value)),
    )
}
