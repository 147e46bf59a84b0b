//! Lists, one at a time.

use crate::redis::commands::common::collections::{bulk, bulk_or_null, bulks, make_room_for, span};
use crate::redis::dispatch::{Args, Keyword, errors};
use crate::value::collections::{Edit, weight};
use crate::value::{Blob, Draft, Reply};

/// An end of a list, or of a sorted set, whose lowest score is at the front.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum End {
    Front,
    Back,
}

impl End {
    /// `names` are those of the front and of the back.
    pub fn parse(word: &[u8], names: [&[u8]; 2]) -> Result<Self, Reply> {
        match Keyword::new(word).upper() {
            name if name == names[0] => Ok(Self::Front),
            name if name == names[1] => Ok(Self::Back),
            _ => Err(errors::SYNTAX),
        }
    }

    /// The ranks of the `count` items at this end, or of them all.
    pub fn ranks(self, count: usize, len: usize) -> std::ops::Range<usize> {
        if self == Self::Front { 0..count.min(len) } else { len.saturating_sub(count)..len }
    }

    /// The items in the order that they are met from this end.
    pub fn walk<'a, T>(
        self,
        items: impl DoubleEndedIterator<Item = T> + 'a,
    ) -> Box<dyn Iterator<Item = T> + 'a> {
        if self == Self::Front { Box::new(items) } else { Box::new(items.rev()) }
    }
}

pub fn put(draft: &mut Draft, end: End, item: Blob) -> Result<(), Reply> {
    let rank = if end == End::Front { 0 } else { draft.list()?.len() };
    draft.edit(Edit::Insert(rank, item));
    Ok(())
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

pub fn push(draft: &mut Draft, mut items: Args, end: End) -> Result<Reply, Reply> {
    draft.list()?;
    make_room_for(draft, &items)?;
    items.try_for_each(|item| put(draft, end, item.into()))?;
    llen(draft, items)
}

pub fn pushx(draft: &mut Draft, items: Args, end: End) -> Result<Reply, Reply> {
    if draft.exists() { push(draft, items, end) } else { Ok(Reply::Integer(0)) }
}

pub fn pop(draft: &mut Draft, mut args: Args, end: End) -> Result<Reply, Reply> {
    match args.len() {
        0 => Ok(bulk_or_null(take(draft, end, 1)?.first())),
        1 => match args.at_least(0, errors::NOT_POSITIVE)? {
            _ if !draft.exists() => Ok(Reply::NullArray),
            count => Ok(Reply::Array(bulks(take(draft, end, count)?.iter()))),
        },
        _ => Err(errors::wrong_arity(args.command)),
    }
}

pub fn llen(draft: &mut Draft, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::count(draft.list()?.len()))
}

pub fn lindex(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let items = draft.list()?.items();
    if items.len() == 0 {
        return Ok(Reply::Null);
    }
    Ok(bulk_or_null(rank(args.integer()?, items.len()).and_then(|rank| items.get(rank))))
}

pub fn lset(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let len = draft.list()?.len();
    if len == 0 {
        return Err(errors::NO_SUCH_KEY);
    }
    let rank = rank(args.integer()?, len).ok_or(Reply::error("ERR index out of range"))?;
    make_room_for(draft, &args)?;
    draft.edit(Edit::Overwrite(rank, args.string()?));
    Ok(Reply::OK)
}

fn rank(index: i64, len: usize) -> Option<usize> {
    usize::try_from(if index < 0 { index + len as i64 } else { index }).ok().filter(|&it| it < len)
}

pub fn lrange(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let (start, stop, items) = (args.integer()?, args.integer()?, draft.list()?.items());
    Ok(Reply::Array(items.range(span(start, stop, items.len())).map(bulk).collect()))
}

pub fn ltrim(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let (start, stop, len) = (args.integer()?, args.integer()?, draft.list()?.len());
    let kept = span(start, stop, len);
    if kept.is_empty() {
        draft.remove();
    } else {
        // As in Redis, it is a write even if it cuts nothing.
        [kept.end..len, 0..kept.start].into_iter().for_each(|ranks| draft.edit(Edit::Cut(ranks)));
    }
    Ok(Reply::OK)
}

pub fn lrem(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let (count, unwanted, items) = (args.integer()?, args.word()?, draft.list()?.items());
    let end = if count < 0 { End::Back } else { End::Front };
    let most = if count == 0 { usize::MAX } else { count.unsigned_abs() as usize };
    let found = end.walk(items.iter().enumerate()).filter(|(_, item)| item[..] == *unwanted);
    let mut ranks: Vec<usize> = found.map(|(rank, _)| rank).take(most).collect();
    ranks.sort_unstable();
    ranks.iter().rev().for_each(|&rank| draft.edit(Edit::Cut(rank..rank + 1)));
    Ok(Reply::count(ranks.len()))
}

pub fn linsert(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let side = End::parse(args.word()?, [b"BEFORE", b"AFTER"])?;
    let (pivot, item, items) = (args.word()?, args.string()?, draft.list()?.items());
    let Some(rank) = items.iter().position(|item| item[..] == *pivot) else {
        return Ok(Reply::Integer(if draft.exists() { -1 } else { 0 }));
    };
    draft.make_room(weight(&item))?;
    draft.edit(Edit::Insert(rank + usize::from(side == End::Back), item));
    llen(draft, args)
}

pub fn lpos(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let (sought, mut rank, mut count, mut reach) = (args.word()?, 1, None, 0);
    while let Some(keyword) = args.keyword() {
        match keyword.upper() {
            _ if args.len() == 0 => return Err(errors::SYNTAX),
            b"RANK" => rank = args.integer_within(-i64::MAX..=i64::MAX)?,
            b"COUNT" => {
                count = Some(args.at_least(0, Reply::error("ERR COUNT can't be negative"))?)
            }
            b"MAXLEN" => reach = args.at_least(0, Reply::error("ERR MAXLEN can't be negative"))?,
            _ => return Err(errors::SYNTAX),
        }
        if rank == 0 {
            return Err(Reply::error(
                "ERR RANK can't be zero: use 1 to start from the first match, 2 from the second ... \
                 or use negative to start from the end of the list",
            ));
        }
    }
    let unless_zero = |limit| if limit == 0 { usize::MAX } else { limit };
    let end = if rank < 0 { End::Back } else { End::Front };
    let searched = end.walk(draft.list()?.items().iter().enumerate()).take(unless_zero(reach));
    let found =
        searched.filter(|(_, item)| item[..] == *sought).map(|(rank, _)| Reply::count(rank));
    let mut found = found.skip(rank.unsigned_abs() as usize - 1);
    Ok(match count {
        Some(count) => Reply::Array(found.take(unless_zero(count)).collect()),
        None => found.next().unwrap_or(Reply::Null),
    })
}
