//! Reading and changing a part of a string.

use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::op::string::StringOp;
use crate::redis::dispatch::{Args, Op, Spec, command};
use crate::value::Reply;

pub const ROWS: &[Spec] = &[
    command("append", 3, &[Write, Denyoom, Fast], OneKey(append))
        .usage("key value")
        .summary("Adds bytes to the end of a string."),
    command("strlen", 2, &[Readonly, Fast], OneKey(strlen))
        .usage("key")
        .summary("Counts the bytes of a string."),
    command("getrange", 4, &[Readonly], OneKey(getrange))
        .usage("key start end")
        .summary("Reads part of a string."),
    command("substr", 4, &[Readonly], OneKey(getrange))
        .usage("key start end")
        .summary("An old name for GETRANGE."),
    command("setrange", 4, &[Write, Denyoom], OneKey(setrange))
        .usage("key offset value")
        .summary("Writes over part of a string, padding it with zeros if need be."),
];

fn append(mut args: Args) -> Result<Op, Reply> {
    Ok(Op::String(StringOp::Append(args.string()?)))
}

fn strlen(_: Args) -> Result<Op, Reply> {
    Ok(Op::String(StringOp::Strlen))
}

fn getrange(mut args: Args) -> Result<Op, Reply> {
    Ok(Op::String(StringOp::GetRange(args.integer()?, args.integer()?)))
}

fn setrange(mut args: Args) -> Result<Op, Reply> {
    let offset = args.integer()?.try_into().or(Err(Reply::error("ERR offset is out of range")))?;
    let bytes = args.string()?;
    // Writing nothing neither creates the key nor pads it.
    let op = if bytes.is_empty() { StringOp::Strlen } else { StringOp::SetRange(offset, bytes) };
    Ok(Op::String(op))
}
