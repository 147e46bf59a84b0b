//! Whether a key exists, and what it holds.

use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::op::condition::Condition;
use crate::redis::dispatch::op::key::KeyOp;
use crate::redis::dispatch::{Args, Gather, Op, Spec, command};
use crate::value::Reply;

pub const ROWS: &[Spec] = &[
    command("del", -2, &[Write], EachKey(1, del, Gather::Count))
        .usage("key ...")
        .summary("Removes keys."),
    command("unlink", -2, &[Write, Fast], EachKey(1, del, Gather::Count))
        .usage("key ...")
        .summary("The same as DEL."),
    command("exists", -2, &[Readonly, Fast], EachKey(1, exists, Gather::Count))
        .usage("key ...")
        .summary("Counts how many of these keys exist."),
    command("type", 2, &[Readonly, Fast], OneKey(type_of))
        .usage("key")
        .summary("Names the kind of value that a key holds."),
    command("touch", -2, &[Readonly, Fast], EachKey(1, exists, Gather::Count))
        .usage("key ...")
        .summary("The same as EXISTS.")
        .differs("No access time is kept."),
];

pub fn del(_: Args) -> Result<Op, Reply> {
    Ok(Op::Key(KeyOp::Delete(Some(Condition::Always))))
}

fn exists(_: Args) -> Result<Op, Reply> {
    Ok(Op::Key(KeyOp::Exists))
}

fn type_of(_: Args) -> Result<Op, Reply> {
    Ok(Op::Key(KeyOp::Type))
}
