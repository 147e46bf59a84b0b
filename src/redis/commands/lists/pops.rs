//! Taking items from an end of a list.

use crate::redis::commands::common::collections::{bulk_or_null, bulks};
use crate::redis::commands::common::end::End;
use crate::redis::commands::common::end::End::{Back, Front};
use crate::redis::commands::common::{blocking, pops};
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::Keys::{Counted, Span};
use crate::redis::dispatch::{Args, Call, Plan, Scope, Session, Spec, command, errors};
use crate::transaction::task::Awaited;
use crate::value::collections::Edit;
use crate::value::{Blob, Draft, Reply};

pub const ROWS: &[Spec] = &[
    command("lpop", -2, &[Write, Fast], OnDraft(|key, args| pop(key, args, Front)))
        .pops()
        .usage("key [count]")
        .summary("Takes items from the front."),
    command("rpop", -2, &[Write, Fast], OnDraft(|key, args| pop(key, args, Back)))
        .pops()
        .usage("key [count]")
        .summary("Takes items from the back."),
    command("lmpop", -4, &[Write, Movablekeys], Atomic(lmpop))
        .keys(Counted(1))
        .pops()
        .usage("numkeys key ... (LEFT | RIGHT) [COUNT count]")
        .summary("Takes items from the first list that has any."),
    command("blpop", -3, &[Write, Noscript, Blocking], Planned(wait_for_one))
        .keys(Span(1, -2, 1))
        .in_transaction(|scope, args| pop_one(scope, args, Front))
        .usage("key ... wait-seconds")
        .summary("Waits for an item at the front of any of the lists.")
        .differs("See [Waiting](compatibility.md#waiting)."),
    command("brpop", -3, &[Write, Noscript, Blocking], Planned(wait_for_one))
        .keys(Span(1, -2, 1))
        .in_transaction(|scope, args| pop_one(scope, args, Back))
        .usage("key ... wait-seconds")
        .summary("Waits for an item at the back of any of the lists.")
        .differs("See [Waiting](compatibility.md#waiting)."),
    command("blmpop", -5, &[Write, Blocking, Movablekeys], Planned(wait_for_many))
        .keys(Counted(2))
        .in_transaction(blmpop)
        .usage("wait-seconds numkeys key ... (LEFT | RIGHT) [COUNT count]")
        .summary("LMPOP, with a wait.")
        .differs("As BLPOP."),
];

pub const SIDES: [&[u8]; 2] = [b"LEFT", b"RIGHT"];

fn pop(draft: &mut Draft, mut args: Args, end: End) -> Result<Reply, Reply> {
    match args.len() {
        0 => Ok(bulk_or_null(take(draft, end, 1)?.first())),
        1 => match args.at_least(0, errors::NOT_POSITIVE)? {
            _ if !draft.exists() => Ok(Reply::NullArray),
            count => Ok(Reply::Array(bulks(take(draft, end, count)?.iter()))),
        },
        _ => Err(errors::wrong_arity(args.command)),
    }
}

fn wait_for_one(session: &mut Session, call: Call) -> Result<Plan, Reply> {
    blocking::pop(session, call, Awaited::ListItem)
}

fn wait_for_many(session: &mut Session, call: Call) -> Result<Plan, Reply> {
    blocking::pop_many(session, call, Awaited::ListItem)
}

fn pop_one(scope: &mut Scope, args: Args, end: End) -> Result<Reply, Reply> {
    pops::one(scope, args, |draft| take_as_replies(draft, end, 1))
}

fn lmpop(scope: &mut Scope, args: Args) -> Result<Reply, Reply> {
    pops::many(scope, args, None, SIDES, take_as_replies)
}

fn blmpop(scope: &mut Scope, mut args: Args) -> Result<Reply, Reply> {
    let timeout = args.next();
    pops::many(scope, args, timeout, SIDES, take_as_replies)
}

fn take_as_replies(draft: &mut Draft, end: End, count: usize) -> Result<Vec<Reply>, Reply> {
    Ok(bulks(take(draft, end, count)?.iter()))
}

pub fn take(draft: &mut Draft, end: End, count: usize) -> Result<Vec<Blob>, Reply> {
    let items = draft.list()?.items();
    let ranks = end.ranks(count, items.len());
    let taken = end.walk(items.range(ranks.clone())).cloned().collect();
    if !ranks.is_empty() {
        draft.edit(Edit::Cut(ranks));
    }
    Ok(taken)
}
