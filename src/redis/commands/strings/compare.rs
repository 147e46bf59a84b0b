//! Removing a string only if it is as expected, and the digest to compare it by.

use crate::redis::commands::keys::existence::del;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::op::condition::{Condition, Expected};
use crate::redis::dispatch::op::key::KeyOp;
use crate::redis::dispatch::op::string::StringOp;
use crate::redis::dispatch::{Args, Keyword, Op, Spec, command, errors};
use crate::value::Reply;

pub const ROWS: &[Spec] = &[
    command("digest", 2, &[Readonly, Fast], OneKey(digest))
        .usage("key")
        .summary("Hashes a string, for IFDEQ and IFDNE to compare with.")
        .differs("From Redis 8.4."),
    command("delex", -2, &[Write, Fast], OneKey(delex))
        .usage("key [IFEQ value | IFNE value | IFDEQ digest | IFDNE digest]")
        .summary("Removes a key, optionally on a condition.")
        .differs("From Redis 8.4."),
    command("delifeq", 3, &[Write, Fast], OneKey(delifeq))
        .usage("key value")
        .summary("Removes a key if it holds this string.")
        .differs("From Valkey 9.0."),
];

fn digest(_: Args) -> Result<Op, Reply> {
    Ok(Op::String(StringOp::Digest))
}

fn delex(mut args: Args) -> Result<Op, Reply> {
    match args.len() {
        0 => del(args),
        2 => {
            let keyword = Keyword::new(args.word()?);
            Ok(Op::Key(KeyOp::Delete(Condition::comparison(keyword.upper(), args.string()?))))
        }
        _ => Err(errors::wrong_arity(args.command)),
    }
}

fn delifeq(mut args: Args) -> Result<Op, Reply> {
    let condition = Condition::Matches(Expected::String(args.string()?));
    Ok(Op::Key(KeyOp::Delete(Some(condition))))
}
