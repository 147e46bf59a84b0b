//! What hashes, sets and sorted sets have in common: random members, and scans.

use fastrand::Rng;
use indexmap::IndexSet;

use super::collections::bulk;
use super::scan::{self, Options};
use crate::limits;
use crate::redis::dispatch::{Args, Keyword, errors};
use crate::value::Reply;
use crate::value::collections::{Member, Payload, Table};

/// Redis returns a collection of up to this many in one page.
const ONE_PAGE: usize = 128;

/// The arguments of `HRANDFIELD` and its like: no count, or a count and perhaps `with`.
pub fn parse(mut args: Args, with: Option<&[u8]>) -> Result<Option<(i64, bool)>, Reply> {
    if with.is_none() && args.len() > 1 {
        return Err(errors::SYNTAX);
    } else if args.len() == 0 {
        return Ok(None);
    }
    let count = args.integer_within(-i64::MAX..=i64::MAX)?;
    let paired = args.len() > 0;
    if paired && (args.keyword().as_ref().map(Keyword::upper) != with || args.len() > 0) {
        return Err(errors::SYNTAX);
    } else if paired && count.abs() > i64::MAX / 2 {
        return Err(Reply::error("ERR value is out of range"));
    }
    Ok(Some((count, paired)))
}

/// A negative count allows repeats, and a positive one does not.
pub fn sample<T: Payload>(
    table: &Table<T>,
    count: i64,
    mut rng: Rng,
) -> Result<Vec<&Member<T>>, Reply> {
    let (len, wanted) = (table.len(), count.unsigned_abs() as usize);
    let ranks: Vec<usize> = match count {
        _ if len == 0 => Vec::new(),
        ..0 if wanted > limits::ARGUMENTS => return Err(Reply::error("ERR value is out of range")),
        ..0 => (0..wanted).map(|_| rng.usize(..len)).collect(),
        _ => {
            // Floyd's algorithm, whose work follows the sample and not the table.
            let mut chosen = IndexSet::new();
            for bound in len.saturating_sub(wanted)..len {
                _ = chosen.insert(rng.usize(..=bound)) || chosen.insert(bound);
            }
            chosen.into_iter().collect()
        }
    };
    Ok(ranks.into_iter().filter_map(|rank| table.members().get(rank)).collect())
}

pub fn reply<T: Payload>(
    table: &Table<T>,
    request: Option<(i64, bool)>,
    rng: Rng,
    payload: impl Fn(&T) -> Reply,
) -> Result<Reply, Reply> {
    let members = sample(table, request.map_or(1, |(count, _)| count), rng)?.into_iter();
    let mut names = members.clone().map(|member| bulk(&member.name));
    Ok(match request {
        None => names.next().unwrap_or(Reply::Null),
        Some((_, false)) => Reply::Array(names.collect()),
        Some((_, true)) => {
            Reply::Pairs(names.zip(members.map(|it| payload(&it.payload))).collect())
        }
    })
}

/// `all` gives the members in the order that Redis lists a small collection in.
pub fn scan<'a, T: Payload + 'a>(
    table: &'a Table<T>,
    (cursor, args): (u64, Args),
    all: impl FnOnce() -> Vec<&'a Member<T>>,
    payload: impl Fn(&T) -> Option<Reply>,
) -> Result<Reply, Reply> {
    if table.len() == 0 {
        return Ok(scan::page(0, Vec::new()));
    }
    let options = Options::parse(args, false)?;
    let (members, next) = if table.len() <= ONE_PAGE {
        (all(), 0)
    } else {
        let (members, next) = table.scan(cursor, options.count);
        (members.collect(), next)
    };
    let matching = members.into_iter().filter(|member| options.pattern.matches(&member.name));
    let items = matching.flat_map(|it| [Some(bulk(&it.name)), payload(&it.payload)]).flatten();
    Ok(scan::page(next, items.collect()))
}
