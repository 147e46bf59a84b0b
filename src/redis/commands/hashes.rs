//! Hashes.

use super::common::collections::{bulk, bulk_or_null, bulks, make_room_for, remove_each};
use super::common::float::Float;
use super::common::sampling;
use super::keys::scan;
use crate::redis::dispatch::op::number::Number;
use crate::redis::dispatch::{Args, args, errors};
use crate::value::collections::Edit;
use crate::value::{Draft, Reply};

pub fn hset(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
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

pub fn hmset(draft: &mut Draft, args: Args) -> Result<Reply, Reply> {
    hset(draft, args).map(|_| Reply::OK)
}

pub fn hsetnx(draft: &mut Draft, args: Args) -> Result<Reply, Reply> {
    if draft.hash()?.get(args.clone().word()?).is_some() {
        Ok(false.into())
    } else {
        hset(draft, args)
    }
}

pub fn hget(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    Ok(bulk_or_null(draft.hash()?.get(args.word()?)))
}

pub fn hmget(draft: &mut Draft, names: Args) -> Result<Reply, Reply> {
    let hash = draft.hash()?;
    Ok(Reply::Array(names.map(|name| bulk_or_null(hash.get(name))).collect()))
}

pub fn hgetall(draft: &mut Draft, _: Args) -> Result<Reply, Reply> {
    let fields = draft.hash()?.listing().into_iter();
    Ok(Reply::Map(fields.map(|field| (bulk(&field.name), bulk(&field.payload.value))).collect()))
}

pub fn hkeys(draft: &mut Draft, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::Array(bulks(draft.hash()?.listing().into_iter().map(|field| &field.name))))
}

pub fn hvals(draft: &mut Draft, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::Array(bulks(draft.hash()?.listing().into_iter().map(|field| &field.payload.value))))
}

pub fn hdel(draft: &mut Draft, names: Args) -> Result<Reply, Reply> {
    remove_each(draft, names, |draft, name| Ok(draft.hash()?.get(name).is_some()))
}

pub fn hexists(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    Ok(draft.hash()?.get(args.word()?).is_some().into())
}

pub fn hlen(draft: &mut Draft, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::count(draft.hash()?.fields().len()))
}

pub fn hstrlen(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    Ok(Reply::count(draft.hash()?.get(args.word()?).map_or(0, |value| value.len())))
}

pub fn hincrby(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let (name, step) = (args.word()?, args::integer(args.word()?)?);
    add(draft, name, step, Reply::error("ERR hash value is not an integer"))
}

pub fn hincrbyfloat(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let (name, step) = (args.word()?, Float::parse(args.word()?).ok_or(Float::INVALID)?);
    if Float::ZERO.plus(step).is_none() {
        return Err(Reply::error("ERR value is NaN or Infinity"));
    }
    add(draft, name, step, Reply::error("ERR hash value is not a float"))
}

fn add<N: Number>(draft: &mut Draft, name: &[u8], step: N, invalid: Reply) -> Result<Reply, Reply> {
    let old = draft.hash()?.get(name).map_or(Some(N::ZERO), |value| N::parse(value));
    let sum = old.ok_or(invalid)?.plus(step).ok_or(N::OVERFLOW)?;
    let edit = Edit::PutField(name.into(), sum.to_blob());
    draft.make_room(edit.weight())?;
    draft.edit(edit);
    Ok(sum.to_reply())
}

pub fn hrandfield(draft: &mut Draft, args: Args) -> Result<Reply, Reply> {
    let request = sampling::parse(args, Some(b"WITHVALUES"))?;
    sampling::reply(draft.hash()?.fields(), request, draft.rng(), |field| bulk(&field.value))
}

pub fn hscan(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let (cursor, hash) = (scan::cursor(args.word()?)?, draft.hash()?);
    sampling::scan(
        hash.fields(),
        (cursor, args),
        || hash.listing(),
        |field| Some(bulk(&field.value)),
    )
}
