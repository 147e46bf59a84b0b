//! Strings as numbers.

use crate::redis::commands::common::float::Float;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::op::number;
use crate::redis::dispatch::op::number::Number;
use crate::redis::dispatch::{Args, Op, Spec, command};
use crate::value::{Draft, Reply};

pub const ROWS: &[Spec] = &[
    command("incr", 2, &[Write, Denyoom, Fast], OneKey(incr))
        .usage("key")
        .summary("Adds one to a counter."),
    command("decr", 2, &[Write, Denyoom, Fast], OneKey(decr))
        .usage("key")
        .summary("Takes one from a counter."),
    command("incrby", 3, &[Write, Denyoom, Fast], OneKey(incrby))
        .usage("key integer")
        .summary("Adds to a counter."),
    command("decrby", 3, &[Write, Denyoom, Fast], OneKey(decrby))
        .usage("key integer")
        .summary("Takes from a counter."),
    command("incrbyfloat", 3, &[Write, Denyoom, Fast], OnDraft(incrbyfloat))
        .usage("key float")
        .summary("Adds to a floating-point counter.")
        .differs(
            "Counts in the 80-bit floats of x86-64 on any host. Digits after the 128th count only \
             as zero or not.",
        ),
];

fn incr(_: Args) -> Result<Op, Reply> {
    Ok(Op::Add(1))
}

fn decr(_: Args) -> Result<Op, Reply> {
    Ok(Op::Add(-1))
}

fn incrby(mut args: Args) -> Result<Op, Reply> {
    args.integer().map(Op::Add)
}

fn decrby(mut args: Args) -> Result<Op, Reply> {
    args.integer()?.checked_neg().map(Op::Add).ok_or(Reply::error("ERR decrement would overflow"))
}

fn incrbyfloat(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    draft.string_len()?;
    number::add(draft, Float::parse(args.word()?).ok_or(Float::INVALID)?)
}
