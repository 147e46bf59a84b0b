//! Sets, one at a time.

use crate::redis::commands::common::collections::{
    bulk_or_null, bulks, make_room_for, remove_each,
};
use crate::redis::commands::common::sampling;
use crate::redis::commands::keys::scan;
use crate::redis::dispatch::{Args, args, errors};
use crate::value::collections::{Edit, Member, Set};
use crate::value::{Blob, Draft, Reply};

/// Redis lists a set of up to this many integers in rising order.
const ORDERED_INTEGERS: usize = 512;

pub fn listing(set: &Set) -> Vec<&Member<()>> {
    let mut members: Vec<_> = set.members().iter().collect();
    if members.len() <= ORDERED_INTEGERS {
        members.sort_by_cached_key(|member| args::integer(&member.name).ok());
    }
    members
}

pub fn sadd(draft: &mut Draft, names: Args) -> Result<Reply, Reply> {
    let before = draft.set()?.len();
    make_room_for(draft, &names)?;
    for name in names {
        if !draft.set()?.contains(name) {
            draft.edit(Edit::PutMember(name.into()));
        }
    }
    Ok(Reply::count(draft.set()?.len() - before))
}

pub fn srem(draft: &mut Draft, names: Args) -> Result<Reply, Reply> {
    remove_each(draft, names, |draft, name| Ok(draft.set()?.contains(name)))
}

pub fn scard(draft: &mut Draft, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::count(draft.set()?.len()))
}

pub fn sismember(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    Ok(draft.set()?.contains(args.word()?).into())
}

pub fn smismember(draft: &mut Draft, names: Args) -> Result<Reply, Reply> {
    let set = draft.set()?;
    Ok(Reply::Array(names.map(|name| set.contains(name).into()).collect()))
}

pub fn smembers(draft: &mut Draft, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::Set(bulks(listing(draft.set()?).into_iter().map(|member| &member.name))))
}

pub fn spop(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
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

pub fn srandmember(draft: &mut Draft, args: Args) -> Result<Reply, Reply> {
    let request = sampling::parse(args, None)?;
    sampling::reply(draft.set()?, request, draft.rng(), |()| Reply::Null)
}

pub fn sscan(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let (cursor, set) = (scan::cursor(args.word()?)?, draft.set()?);
    sampling::scan(set, (cursor, args), || listing(set), |()| None)
}
