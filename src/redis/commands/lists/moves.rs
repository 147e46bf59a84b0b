//! Taking from the first collection that has anything, and moving from one to another.
//!
//! The commands that can wait are here as they are inside a transaction, where they do not.

use super::items as lists;
use super::items::End;
use crate::redis::commands::common::collections::{bulk, bulks};
use crate::redis::commands::sorted_sets::members as sorted_sets;
use crate::redis::dispatch::{Args, Scope, args, errors};
use crate::value::collections::{Edit, weight};
use crate::value::{Draft, Reply};

const SIDES: [&[u8]; 2] = [b"LEFT", b"RIGHT"];

#[derive(Clone, Copy)]
pub enum Kind {
    List,
    SortedSet,
}

pub fn lmove(scope: &mut Scope, mut args: Args) -> Result<Reply, Reply> {
    let names = [args.word()?, args.word()?];
    let ends = [End::parse(args.word()?, SIDES)?, End::parse(args.word()?, SIDES)?];
    args.next().map(args::timeout).transpose()?;
    shift(scope, names, ends)
}

pub fn rpoplpush(scope: &mut Scope, mut args: Args) -> Result<Reply, Reply> {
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
    lists::put(target, to, item.clone())?;
    lists::take(scope.draft(source)?, from, 1)?;
    Ok(bulk(&item))
}

pub fn smove(scope: &mut Scope, mut args: Args) -> Result<Reply, Reply> {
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

/// `BLPOP` and its like: the key, and one item.
pub fn pop_one(scope: &mut Scope, mut args: Args, kind: Kind, end: End) -> Result<Reply, Reply> {
    let names = args.split_off(args.len() - 1).ok_or(errors::SYNTAX)?;
    args::timeout(args.word()?)?;
    from_first(scope, names, |draft| match kind {
        Kind::List => Ok(bulks(lists::take(draft, end, 1)?.iter())),
        Kind::SortedSet => {
            Ok(sorted_sets::take(draft, end, 1)?.into_iter().flat_map(<[_; 2]>::from).collect())
        }
    })
}

/// `LMPOP` and its like: the key, and an array of items. With `waits`, a timeout comes first.
pub fn pop_many(
    scope: &mut Scope,
    mut args: Args,
    kind: Kind,
    waits: bool,
) -> Result<Reply, Reply> {
    let timeout = if waits { args.next() } else { None };
    let count = args.at_least(1, errors::NO_KEYS)?;
    let names = args.split_off(count).ok_or(errors::SYNTAX)?;
    let end =
        End::parse(args.word()?, if let Kind::List = kind { SIDES } else { [b"MIN", b"MAX"] })?;
    let mut count = None;
    while let Some(keyword) = args.keyword() {
        if keyword.upper() != b"COUNT" || count.is_some() || args.len() == 0 {
            return Err(errors::SYNTAX);
        }
        count = Some(args.at_least(1, Reply::error("ERR count should be greater than 0"))?);
    }
    timeout.map(args::timeout).transpose()?;
    let (count, nested) = (count.unwrap_or(1), |pair: (_, _)| Reply::Array(vec![pair.0, pair.1]));
    from_first(scope, names, |draft| {
        Ok(vec![Reply::Array(match kind {
            Kind::List => bulks(lists::take(draft, end, count)?.iter()),
            Kind::SortedSet => {
                sorted_sets::take(draft, end, count)?.into_iter().map(nested).collect()
            }
        })])
    })
}

fn from_first(
    scope: &mut Scope,
    names: Args,
    take: impl Fn(&mut Draft) -> Result<Vec<Reply>, Reply>,
) -> Result<Reply, Reply> {
    for name in names {
        let draft = scope.draft(name)?;
        if draft.exists() {
            return Ok(Reply::Array([Reply::bulk(name)].into_iter().chain(take(draft)?).collect()));
        }
    }
    Ok(Reply::NullArray)
}
