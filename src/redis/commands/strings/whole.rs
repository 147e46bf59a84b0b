//! Reading and replacing a whole string: `GET`, `SET` and their variants.

use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::Keys::Span;
use crate::redis::dispatch::op::condition::Condition;
use crate::redis::dispatch::op::expiry::Scale::{Ex, Px};
use crate::redis::dispatch::op::expiry::{Expiry, ExpiryOption, Scale};
use crate::redis::dispatch::op::set::{Answer, Set};
use crate::redis::dispatch::op::string::StringOp;
use crate::redis::dispatch::{Args, Gather, Keyword, Op, Scope, Spec, command, errors};
use crate::value::Reply;

pub const ROWS: &[Spec] = &[
    command("get", 2, &[Readonly, Fast], OneKey(get)).usage("key").summary("Reads a string."),
    command("set", -3, &[Write, Denyoom], OneKey(set))
        .usage(
            "key value [NX | XX | IFEQ value | IFNE value | IFDEQ digest | IFDNE digest] [GET] \
             [EX seconds | PX milliseconds | EXAT unix-time-seconds | \
             PXAT unix-time-milliseconds | KEEPTTL]",
        )
        .summary("Stores a string, optionally on a condition and with an expiry.")
        .differs(
            "The IF conditions are from Redis 8.4. Two different conditions are a syntax error in \
             either order.",
        ),
    command("setnx", 3, &[Write, Denyoom, Fast], OneKey(setnx))
        .usage("key value")
        .summary("Stores a string unless the key exists."),
    command("setex", 4, &[Write, Denyoom], OneKey(|args| setex(args, Ex)))
        .usage("key seconds value")
        .summary("Stores a string for some seconds."),
    command("psetex", 4, &[Write, Denyoom], OneKey(|args| setex(args, Px)))
        .usage("key milliseconds value")
        .summary("Stores a string for some milliseconds."),
    command("getset", 3, &[Write, Denyoom, Fast], OneKey(getset))
        .usage("key value")
        .summary("Stores a string and gives back the one it replaced."),
    command("getdel", 2, &[Write, Fast], OneKey(getdel))
        .usage("key")
        .summary("Reads a string and removes it."),
    command("getex", -2, &[Write, Fast], OneKey(getex))
        .usage(
            "key [EX seconds | PX milliseconds | EXAT unix-time-seconds | \
             PXAT unix-time-milliseconds | PERSIST]",
        )
        .summary("Reads a string and changes its expiry."),
    command("mget", -2, &[Readonly, Fast], EachKey(1, mget, Gather::Array))
        .usage("key ...")
        .summary("Reads several strings at one instant."),
    command("mset", -3, &[Write, Denyoom], EachKey(2, set, Gather::AllOk))
        .usage("(key value) ...")
        .summary("Stores several strings at one instant."),
    command("msetnx", -3, &[Write, Denyoom], Atomic(msetnx))
        .keys(Span(1, -1, 2))
        .usage("(key value) ...")
        .summary("Stores several strings, unless any of the keys exists."),
];

pub fn get(_: Args) -> Result<Op, Reply> {
    Ok(Op::String(StringOp::Get))
}

pub fn set(mut args: Args) -> Result<Op, Reply> {
    let mut set = Set::plain(args.string()?);
    let (mut expiry, mut condition_name) = (None, None::<Keyword>);
    while let Some(keyword) = args.keyword() {
        match keyword.upper() {
            b"GET" => set.answer = Answer::OldString,
            b"KEEPTTL" => ExpiryOption::KeepTtl.choose(&mut expiry)?,
            name @ (b"NX" | b"XX" | [b'I', b'F', ..]) => {
                if condition_name.is_some_and(|earlier| earlier.upper() != name) {
                    return Err(errors::SYNTAX);
                }
                set.condition = condition(name, &mut args)?;
                condition_name = Some(keyword);
            }
            name => ExpiryOption::timed(name, &mut args)?.choose(&mut expiry)?,
        }
    }
    if let Some(option) = expiry {
        set.expiry = option.parse(args.command)?;
    }
    Ok(Op::Set(set))
}

fn condition(name: &[u8], args: &mut Args) -> Result<Condition, Reply> {
    match name {
        b"NX" => Ok(Condition::Absent),
        b"XX" => Ok(Condition::Present),
        _ => Condition::comparison(name, args.string()?).ok_or(errors::SYNTAX),
    }
}

fn setnx(mut args: Args) -> Result<Op, Reply> {
    let plain = Set::plain(args.string()?);
    Ok(Op::Set(Set { condition: Condition::Absent, answer: Answer::OneOrZero, ..plain }))
}

fn setex(mut args: Args, scale: Scale) -> Result<Op, Reply> {
    let expiry = Expiry::Set(scale.parse_positive(args.command, args.word()?)?);
    Ok(Op::Set(Set { expiry, ..Set::plain(args.string()?) }))
}

pub fn getset(mut args: Args) -> Result<Op, Reply> {
    Ok(Op::Set(Set { answer: Answer::OldString, ..Set::plain(args.string()?) }))
}

fn getdel(_: Args) -> Result<Op, Reply> {
    Ok(Op::String(StringOp::GetDel))
}

fn getex(mut args: Args) -> Result<Op, Reply> {
    let mut expiry = None;
    while let Some(keyword) = args.keyword() {
        match keyword.upper() {
            b"PERSIST" => ExpiryOption::Persist.choose(&mut expiry)?,
            name => ExpiryOption::timed(name, &mut args)?.choose(&mut expiry)?,
        }
    }
    let op = expiry.map_or(StringOp::Get, |option| StringOp::GetEx(option.parse(args.command)));
    Ok(Op::String(op))
}

fn mget(_: Args) -> Result<Op, Reply> {
    Ok(Op::String(StringOp::GetIfString))
}

fn msetnx(scope: &mut Scope, mut args: Args) -> Result<Reply, Reply> {
    if !args.len().is_multiple_of(2) {
        return Err(errors::wrong_arity(args.command));
    }
    for name in args.clone().step_by(2) {
        if scope.draft(name)?.exists() {
            return Ok(false.into());
        }
    }
    while let Some(name) = args.next() {
        scope.draft(name)?.set_string(args.string()?);
    }
    Ok(true.into())
}
