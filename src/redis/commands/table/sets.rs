//! Sets.

use crate::redis::commands::common::algebra;
use crate::redis::commands::common::algebra::Operator::{Difference, Intersection, Union};
use crate::redis::commands::lists::moves;
use crate::redis::commands::sets::members as sets;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::Keys::*;
use crate::redis::dispatch::{Spec, command};

pub const SETS: &[Spec] = &[
    command("sadd", -3, &[Write, Denyoom, Fast], OnDraft(sets::sadd))
        .usage("key member ...")
        .summary("Adds members."),
    command("srem", -3, &[Write, Fast], OnDraft(sets::srem))
        .usage("key member ...")
        .summary("Removes members."),
    command("scard", 2, &[Readonly, Fast], OnDraft(sets::scard))
        .usage("key")
        .summary("Counts the members."),
    command("sismember", 3, &[Readonly, Fast], OnDraft(sets::sismember))
        .usage("key member")
        .summary("Tells whether it is a member."),
    command("smismember", -3, &[Readonly, Fast], OnDraft(sets::smismember))
        .usage("key member ...")
        .summary("Tells which of these are members."),
    command("smembers", 2, &[Readonly], OnDraft(sets::smembers))
        .usage("key")
        .summary("Gives every member."),
    command("spop", -2, &[Write, Fast], OnDraft(sets::spop))
        .usage("key [count]")
        .summary("Takes members at random."),
    command("srandmember", -2, &[Readonly], OnDraft(sets::srandmember))
        .usage("key [count]")
        .summary("Picks members at random.")
        .differs("A negative count is at most 1,048,576."),
    command("sscan", -3, &[Readonly], OnDraft(sets::sscan))
        .usage("key cursor [MATCH pattern] [COUNT count]")
        .summary("Gives a page of members."),
    command("smove", 4, &[Write, Fast], Atomic(moves::smove))
        .keys(Span(1, 2, 1))
        .usage("source destination member")
        .summary("Moves a member from one set to another."),
    command("sunion", -2, &[Readonly], Atomic(|scope, args| algebra::sets(scope, args, Union)))
        .keys(Span(1, -1, 1))
        .usage("key ...")
        .summary("Gives what is in any of the sets."),
    command(
        "sunionstore",
        -3,
        &[Write, Denyoom],
        Atomic(|scope, args| algebra::sets_store(scope, args, Union)),
    )
    .keys(Span(1, -1, 1))
    .usage("destination key ...")
    .summary("Stores what SUNION would give."),
    command(
        "sinter",
        -2,
        &[Readonly],
        Atomic(|scope, args| algebra::sets(scope, args, Intersection)),
    )
    .keys(Span(1, -1, 1))
    .usage("key ...")
    .summary("Gives what is in all of the sets."),
    command(
        "sinterstore",
        -3,
        &[Write, Denyoom],
        Atomic(|scope, args| algebra::sets_store(scope, args, Intersection)),
    )
    .keys(Span(1, -1, 1))
    .usage("destination key ...")
    .summary("Stores what SINTER would give."),
    command("sdiff", -2, &[Readonly], Atomic(|scope, args| algebra::sets(scope, args, Difference)))
        .keys(Span(1, -1, 1))
        .usage("key ...")
        .summary("Gives what is in only the first of the sets."),
    command(
        "sdiffstore",
        -3,
        &[Write, Denyoom],
        Atomic(|scope, args| algebra::sets_store(scope, args, Difference)),
    )
    .keys(Span(1, -1, 1))
    .usage("destination key ...")
    .summary("Stores what SDIFF would give."),
    command("sintercard", -3, &[Readonly, Movablekeys], Atomic(algebra::sintercard))
        .keys(Counted(1))
        .usage("numkeys key ... [LIMIT count]")
        .summary("Counts what SINTER would give."),
];
