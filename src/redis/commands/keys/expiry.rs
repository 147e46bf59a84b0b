//! Until when a key exists.

use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::op::expiry::Scale;
use crate::redis::dispatch::op::expiry::Scale::{Ex, ExAt, Px, PxAt};
use crate::redis::dispatch::op::key::{Guards, KeyOp};
use crate::redis::dispatch::{Args, Op, Spec, command};
use crate::value::Reply;

pub const ROWS: &[Spec] = &[
    command("expire", -3, &[Write, Fast], OneKey(|args| expire(args, Ex)))
        .usage("key seconds [NX | XX | GT | LT]")
        .summary("Makes a key expire after some seconds."),
    command("pexpire", -3, &[Write, Fast], OneKey(|args| expire(args, Px)))
        .usage("key milliseconds [NX | XX | GT | LT]")
        .summary("Makes a key expire after some milliseconds."),
    command("expireat", -3, &[Write, Fast], OneKey(|args| expire(args, ExAt)))
        .usage("key unix-time-seconds [NX | XX | GT | LT]")
        .summary("Makes a key expire at a given second."),
    command("pexpireat", -3, &[Write, Fast], OneKey(|args| expire(args, PxAt)))
        .usage("key unix-time-milliseconds [NX | XX | GT | LT]")
        .summary("Makes a key expire at a given millisecond."),
    command("ttl", 2, &[Readonly, Fast], OneKey(|_| ttl(Ex)))
        .usage("key")
        .summary("Tells how many seconds a key has left."),
    command("pttl", 2, &[Readonly, Fast], OneKey(|_| ttl(Px)))
        .usage("key")
        .summary("Tells how many milliseconds a key has left."),
    command("expiretime", 2, &[Readonly, Fast], OneKey(|_| ttl(ExAt)))
        .usage("key")
        .summary("Tells at which second a key expires."),
    command("pexpiretime", 2, &[Readonly, Fast], OneKey(|_| ttl(PxAt)))
        .usage("key")
        .summary("Tells at which millisecond a key expires."),
    command("persist", 2, &[Write, Fast], OneKey(persist))
        .usage("key")
        .summary("Keeps a key from expiring."),
];

fn expire(mut args: Args, scale: Scale) -> Result<Op, Reply> {
    let amount = args.word()?;
    let guards = Guards::parse(&mut args)?;
    Ok(Op::Key(KeyOp::Expire(scale.parse(args.command, amount)?, guards)))
}

fn ttl(scale: Scale) -> Result<Op, Reply> {
    Ok(Op::Key(KeyOp::Ttl(scale)))
}

fn persist(_: Args) -> Result<Op, Reply> {
    Ok(Op::Key(KeyOp::Persist))
}
