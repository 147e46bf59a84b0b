//! Moving an item from one list to another.
//!
//! The blocking forms run these too, so each checks a timeout if one follows its arguments.

use super::items::put;
use super::pops::{SIDES, take};
use crate::redis::commands::common::blocking;
use crate::redis::commands::common::collections::bulk;
use crate::redis::commands::common::end::End;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::Keys::Span;
use crate::redis::dispatch::{Args, Scope, Spec, args, command};
use crate::value::Reply;
use crate::value::collections::weight;

pub const ROWS: &[Spec] = &[
    command("lmove", 5, &[Write, Denyoom], Atomic(lmove))
        .keys(Span(1, 2, 1))
        .pops()
        .usage("source destination (LEFT | RIGHT) (LEFT | RIGHT)")
        .summary("Moves an item from one list to another."),
    command("rpoplpush", 3, &[Write, Denyoom], Atomic(rpoplpush))
        .keys(Span(1, 2, 1))
        .pops()
        .usage("source destination")
        .summary("The same as LMOVE with RIGHT LEFT."),
    command("blmove", 6, &[Write, Denyoom, Noscript, Blocking], Planned(blocking::shift))
        .keys(Span(1, 2, 1))
        .in_transaction(lmove)
        .usage("source destination (LEFT | RIGHT) (LEFT | RIGHT) wait-seconds")
        .summary("LMOVE, with a wait.")
        .differs("As BLPOP."),
    command("brpoplpush", 4, &[Write, Denyoom, Noscript, Blocking], Planned(blocking::shift))
        .keys(Span(1, 2, 1))
        .in_transaction(rpoplpush)
        .usage("source destination wait-seconds")
        .summary("RPOPLPUSH, with a wait.")
        .differs("As BLPOP."),
];

fn lmove(scope: &mut Scope, mut args: Args) -> Result<Reply, Reply> {
    let names = [args.word()?, args.word()?];
    let ends = [End::parse(args.word()?, SIDES)?, End::parse(args.word()?, SIDES)?];
    args.next().map(args::timeout).transpose()?;
    shift(scope, names, ends)
}

fn rpoplpush(scope: &mut Scope, mut args: Args) -> Result<Reply, Reply> {
    let names = [args.word()?, args.word()?];
    args.next().map(args::timeout).transpose()?;
    shift(scope, names, [End::Back, End::Front])
}

fn shift(
    scope: &mut Scope,
    [source, destination]: [&[u8]; 2],
    [from, to]: [End; 2],
) -> Result<Reply, Reply> {
    let items = scope.draft(source)?.list()?.items();
    let Some(item) = items.range(from.ranks(1, items.len())).next().cloned() else {
        return Ok(Reply::Null);
    };
    let target = scope.draft(destination)?;
    target.list()?;
    target.make_room(weight(&item))?;
    // In this order, a list of one that is turned on itself keeps its deadline.
    put(target, to, item.clone())?;
    take(scope.draft(source)?, from, 1)?;
    Ok(bulk(&item))
}
