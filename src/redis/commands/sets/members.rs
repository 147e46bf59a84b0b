//! Sets, member by member.

use crate::redis::commands::common::collections::{
    bulk_or_null, bulks, make_room_for, remove_each,
};
use crate::redis::commands::common::{sampling, scan};
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::Keys::Span;
use crate::redis::dispatch::{Args, Scope, Spec, args, command, errors};
use crate::value::collections::{Edit, Member, Set, weight};
use crate::value::{Blob, Draft, Reply};

pub const ROWS: &[Spec] = &[
    command("sadd", -3, &[Write, Denyoom, Fast], OnDraft(sadd))
        .usage("key member ...")
        .summary("Adds members."),
    command("srem", -3, &[Write, Fast], OnDraft(srem))
        .usage("key member ...")
        .summary("Removes members."),
    command("scard", 2, &[Readonly, Fast], OnDraft(scard))
        .usage("key")
        .summary("Counts the members."),
    command("sismember", 3, &[Readonly, Fast], OnDraft(sismember))
        .usage("key member")
        .summary("Tells whether it is a member."),
    command("smismember", -3, &[Readonly, Fast], OnDraft(smismember))
        .usage("key member ...")
        .summary("Tells which of these are members."),
    command("smembers", 2, &[Readonly], OnDraft(smembers))
        .usage("key")
        .summary("Gives every member."),
    command("spop", -2, &[Write, Fast], OnDraft(spop))
        .pops()
        .usage("key [count]")
        .summary("Takes members at random."),
    command("srandmember", -2, &[Readonly], OnDraft(srandmember))
        .usage("key [count]")
        .summary("Picks members at random.")
        .differs("A negative count is at most 1,048,576."),
    command("sscan", -3, &[Readonly], OnDraft(sscan))
        .usage("key cursor [MATCH pattern] [COUNT count]")
        .summary("Gives a page of members."),
    command("smove", 4, &[Write, Fast], Atomic(smove))
        .keys(Span(1, 2, 1))
        .usage("source destination member")
        .summary("Moves a member from one set to another."),
];

/// Redis lists a set of up to this many integers in rising order.
const ORDERED_INTEGERS: usize = 512;

pub fn listing(set: &Set) -> Vec<&Member<()>> {
    let mut members: Vec<_> = set.members().iter().collect();
    if members.len() <= ORDERED_INTEGERS {
        members.sort_by_cached_key(|member| args::integer(&member.name).ok());
    }
    members
}

fn sadd(draft: &mut Draft, names: Args) -> Result<Reply, Reply> {
    let before = draft.set()?.len();
    make_room_for(draft, &names)?;
    for name in names {
        if !draft.set()?.contains(name) {
            draft.edit(Edit::PutMember(name.into()));
        }
    }
    Ok(Reply::count(draft.set()?.len() - before))
}

fn srem(draft: &mut Draft, names: Args) -> Result<Reply, Reply> {
    remove_each(draft, names, |draft, name| Ok(draft.set()?.contains(name)))
}

fn scard(draft: &mut Draft, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::count(draft.set()?.len()))
}

fn sismember(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    Ok(draft.set()?.contains(args.word()?).into())
}

fn smismember(draft: &mut Draft, names: Args) -> Result<Reply, Reply> {
    let set = draft.set()?;
    Ok(Reply::Array(names.map(|name| set.contains(name).into()).collect()))
}

fn smembers(draft: &mut Draft, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::Set(bulks(listing(draft.set()?).into_iter().map(|member| &member.name))))
}

fn spop(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let count = match args.len() {
        0 => None,
        1 => Some(args.at_least(0, errors::NOT_POSITIVE)?),
        _ => return Err(errors::SYNTAX),
    };
    let chosen = sampling::sample(draft.set()?, count.unwrap_or(1) as i64, draft.rng())?;
    let names: Vec<Blob> = chosen.into_iter().map(|member| member.name.clone()).collect();
    names.iter().for_each(|name| draft.edit(Edit::Remove(name.clone())));
    Ok(if count.is_some() { Reply::Set(bulks(names.iter())) } else { bulk_or_null(names.first()) })
}

fn srandmember(draft: &mut Draft, args: Args) -> Result<Reply, Reply> {
    let request = sampling::parse(args, None)?;
    sampling::reply(draft.set()?, request, draft.rng(), |()| Reply::Null)
}

fn sscan(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let (cursor, set) = (scan::cursor(args.word()?)?, draft.set()?);
    sampling::scan(set, (cursor, args), || listing(set), |()| None)
}

fn smove(scope: &mut Scope, mut args: Args) -> Result<Reply, Reply> {
    let (source, destination, member) = (args.word()?, args.word()?, args.string()?);
    if !scope.draft(source)?.exists() {
        return Ok(false.into());
    }
    let present = scope.draft(source)?.set()?.contains(&member);
    let target = scope.draft(destination)?;
    if !target.set()?.contains(&member) && present {
        target.make_room(weight(&member))?;
        target.edit(Edit::PutMember(member.clone()));
    }
    if present && source != destination {
        scope.draft(source)?.edit(Edit::Remove(member));
    }
    Ok(present.into())
}
