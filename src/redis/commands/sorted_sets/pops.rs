//! Taking the lowest or the highest members of a sorted set.

use super::members::with_score;
use crate::redis::commands::common::end::End;
use crate::redis::commands::common::end::End::{Back, Front};
use crate::redis::commands::common::{blocking, pops};
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::Keys::{Counted, Span};
use crate::redis::dispatch::{Args, Call, Plan, Scope, Session, Spec, command, errors};
use crate::transaction::task::Awaited;
use crate::value::collections::{Edit, Score};
use crate::value::{Blob, Draft, Reply};

pub const ROWS: &[Spec] = &[
    command("zpopmin", -2, &[Write, Fast], OnDraft(|key, args| zpop(key, args, Front)))
        .pops()
        .usage("key [count]")
        .summary("Takes the lowest members."),
    command("bzpopmin", -3, &[Write, Noscript, Blocking, Fast], Planned(wait_for_one))
        .keys(Span(1, -2, 1))
        .in_transaction(|scope, args| pop_one(scope, args, Front))
        .usage("key ... wait-seconds")
        .summary("Waits for the lowest member of any of the sets.")
        .differs("As BLPOP."),
    command("zpopmax", -2, &[Write, Fast], OnDraft(|key, args| zpop(key, args, Back)))
        .pops()
        .usage("key [count]")
        .summary("Takes the highest members."),
    command("bzpopmax", -3, &[Write, Noscript, Blocking, Fast], Planned(wait_for_one))
        .keys(Span(1, -2, 1))
        .in_transaction(|scope, args| pop_one(scope, args, Back))
        .usage("key ... wait-seconds")
        .summary("Waits for the highest member of any of the sets.")
        .differs("As BLPOP."),
    command("zmpop", -4, &[Write, Movablekeys], Atomic(zmpop))
        .keys(Counted(1))
        .pops()
        .usage("numkeys key ... (MIN | MAX) [COUNT count]")
        .summary("Takes members from the first set that has any."),
    command("bzmpop", -5, &[Write, Blocking, Movablekeys], Planned(wait_for_many))
        .keys(Counted(2))
        .in_transaction(bzmpop)
        .usage("wait-seconds numkeys key ... (MIN | MAX) [COUNT count]")
        .summary("ZMPOP, with a wait.")
        .differs("As BLPOP."),
];

const ENDS: [&[u8]; 2] = [b"MIN", b"MAX"];

fn zpop(draft: &mut Draft, mut args: Args, end: End) -> Result<Reply, Reply> {
    match args.len() {
        0 => Ok(Reply::Array(take_one(draft, end)?)),
        1 => take(draft, end, args.at_least(0, errors::NOT_POSITIVE)?).map(Reply::Pairs),
        _ => Err(errors::SYNTAX),
    }
}

fn wait_for_one(session: &mut Session, call: Call) -> Result<Plan, Reply> {
    blocking::pop(session, call, Awaited::SortedSetMember)
}

fn wait_for_many(session: &mut Session, call: Call) -> Result<Plan, Reply> {
    blocking::pop_many(session, call, Awaited::SortedSetMember)
}

fn pop_one(scope: &mut Scope, args: Args, end: End) -> Result<Reply, Reply> {
    pops::one(scope, args, |draft| take_one(draft, end))
}

fn zmpop(scope: &mut Scope, args: Args) -> Result<Reply, Reply> {
    pops::many(scope, args, None, ENDS, take_as_arrays)
}

fn bzmpop(scope: &mut Scope, mut args: Args) -> Result<Reply, Reply> {
    let timeout = args.next();
    pops::many(scope, args, timeout, ENDS, take_as_arrays)
}

/// Its name and its score, or nothing.
fn take_one(draft: &mut Draft, end: End) -> Result<Vec<Reply>, Reply> {
    Ok(take(draft, end, 1)?.into_iter().flat_map(<[_; 2]>::from).collect())
}

fn take_as_arrays(draft: &mut Draft, end: End, count: usize) -> Result<Vec<Reply>, Reply> {
    let taken = take(draft, end, count)?.into_iter();
    Ok(taken.map(|(name, score)| Reply::Array(vec![name, score])).collect())
}

fn take(draft: &mut Draft, end: End, count: usize) -> Result<Vec<(Reply, Reply)>, Reply> {
    let ranking = draft.sorted_set()?.ranking();
    let taken: Vec<(Score, Blob)> =
        end.walk(ranking.range(end.ranks(count, ranking.len()))).cloned().collect();
    taken.iter().for_each(|(_, name)| draft.edit(Edit::Remove(name.clone())));
    Ok(taken.iter().map(with_score).collect())
}
