//! Strings as numbers.

use crate::redis::commands::common::float::Float;
use crate::redis::dispatch::op::number::Number;
use crate::redis::dispatch::{Args, Op};
use crate::value::{Draft, Reply};

pub fn incr(_: Args) -> Result<Op, Reply> {
    Ok(Op::Add(1))
}

pub fn decr(_: Args) -> Result<Op, Reply> {
    Ok(Op::Add(-1))
}

pub fn incrby(mut args: Args) -> Result<Op, Reply> {
    args.integer().map(Op::Add)
}

pub fn decrby(mut args: Args) -> Result<Op, Reply> {
    args.integer()?.checked_neg().map(Op::Add).ok_or(Reply::error("ERR decrement would overflow"))
}

pub fn incrbyfloat(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    draft.string_len()?;
    add(draft, Float::parse(args.word()?).ok_or(Float::INVALID)?)
}

pub fn add<N: Number>(draft: &mut Draft, step: N) -> Result<Reply, Reply> {
    Ok(N::load(draft)?.plus(step).ok_or(N::OVERFLOW)?.store(draft))
}
