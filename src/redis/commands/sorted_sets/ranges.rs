//! Ranges of a sorted set: by rank, by score or by name.

use std::ops::Range;

use super::members::with_score;
use super::scores;
use crate::redis::commands::common::collections::{bulks, span, store};
use crate::redis::commands::common::end::End;
use crate::redis::commands::common::end::End::{Back, Front};
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::Keys::Span;
use crate::redis::dispatch::{Args, Scope, Spec, args, command, errors};
use crate::value::collections::{Edit, Score, SortedSet};
use crate::value::{Blob, Draft, Reply};

pub const ROWS: &[Spec] = &[
    command("zrange", -4, &[Readonly], OnDraft(|key, args| zrange(key, args, None)))
        .usage("key from to [BYSCORE | BYLEX] [REV] [LIMIT offset count] [WITHSCORES]")
        .summary("Gives a range, by rank, score or name."),
    command("zrangestore", -5, &[Write, Denyoom], Atomic(zrangestore))
        .keys(Span(1, 2, 1))
        .usage("destination source from to [BYSCORE | BYLEX] [REV] [LIMIT offset count]")
        .summary("Stores what ZRANGE would give."),
    command(
        "zrevrange",
        -4,
        &[Readonly],
        OnDraft(|key, args| zrange(key, args, Some((By::Rank, Back)))),
    )
    .usage("key start stop [WITHSCORES]")
    .summary("The same as ZRANGE with REV."),
    command(
        "zrangebyscore",
        -4,
        &[Readonly],
        OnDraft(|key, args| zrange(key, args, Some((By::Score, Front)))),
    )
    .usage("key min max [WITHSCORES] [LIMIT offset count]")
    .summary("The same as ZRANGE with BYSCORE."),
    command(
        "zrevrangebyscore",
        -4,
        &[Readonly],
        OnDraft(|key, args| zrange(key, args, Some((By::Score, Back)))),
    )
    .usage("key max min [WITHSCORES] [LIMIT offset count]")
    .summary("The same as ZRANGE with BYSCORE REV."),
    command(
        "zrangebylex",
        -4,
        &[Readonly],
        OnDraft(|key, args| zrange(key, args, Some((By::Name, Front)))),
    )
    .usage("key min max [LIMIT offset count]")
    .summary("The same as ZRANGE with BYLEX."),
    command(
        "zrevrangebylex",
        -4,
        &[Readonly],
        OnDraft(|key, args| zrange(key, args, Some((By::Name, Back)))),
    )
    .usage("key max min [LIMIT offset count]")
    .summary("The same as ZRANGE with BYLEX REV."),
    command("zcount", 4, &[Readonly, Fast], OnDraft(|key, args| count(key, args, By::Score)))
        .usage("key min max")
        .summary("Counts a range of scores."),
    command("zlexcount", 4, &[Readonly, Fast], OnDraft(|key, args| count(key, args, By::Name)))
        .usage("key min max")
        .summary("Counts a range of names."),
    command("zremrangebyrank", 4, &[Write], OnDraft(|key, args| remove(key, args, By::Rank)))
        .usage("key start stop")
        .summary("Removes a range of ranks."),
    command("zremrangebyscore", 4, &[Write], OnDraft(|key, args| remove(key, args, By::Score)))
        .usage("key min max")
        .summary("Removes a range of scores."),
    command("zremrangebylex", 4, &[Write], OnDraft(|key, args| remove(key, args, By::Name)))
        .usage("key min max")
        .summary("Removes a range of names."),
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum By {
    Rank,
    Score,
    Name,
}

/// A place between two members.
enum Cut<'a> {
    First,
    Last,
    /// With whether those that are equal come before it.
    Score(f64, bool),
    Name(&'a [u8], bool),
}

enum Interval<'a> {
    Ranks(i64, i64),
    Between(Cut<'a>, Cut<'a>),
}

impl<'a> Cut<'a> {
    fn parse(word: &'a [u8], by: By, is_upper: bool) -> Result<Self, Reply> {
        let exclusive = word.strip_prefix(b"(");
        let equal_before = is_upper == exclusive.is_none();
        match (by, word) {
            (By::Name, b"-") => Ok(Self::First),
            (By::Name, b"+") => Ok(Self::Last),
            (By::Name, [b'(' | b'[', name @ ..]) => Ok(Self::Name(name, equal_before)),
            (By::Name, _) => Err(Reply::error("ERR min or max not valid string range item")),
            (_, b"" | b"(") => Ok(Self::Score(0.0, equal_before)),
            _ => match scores::lenient(exclusive.unwrap_or(word)) {
                Some(score) => Ok(Self::Score(score, equal_before)),
                None => Err(Reply::error("ERR min or max is not a float")),
            },
        }
    }

    fn rank(&self, set: &SortedSet) -> usize {
        let before = |(score, name): &(Score, Blob)| match *self {
            Self::First => false,
            Self::Last => true,
            Self::Score(at, equal) => f64::from(*score) < at || (equal && f64::from(*score) == at),
            Self::Name(at, equal) => name[..] < *at || (equal && name[..] == *at),
        };
        set.ranking().search(before).0
    }
}

impl<'a> Interval<'a> {
    fn parse(low: &'a [u8], high: &'a [u8], by: By) -> Result<Self, Reply> {
        Ok(match by {
            By::Rank => Self::Ranks(args::integer(low)?, args::integer(high)?),
            _ => Self::Between(Cut::parse(low, by, false)?, Cut::parse(high, by, true)?),
        })
    }

    fn ranks(&self, set: &SortedSet, from: End) -> Range<usize> {
        match self {
            Self::Ranks(start, stop) => match (span(*start, *stop, set.len()), from) {
                (ranks, End::Front) => ranks,
                (ranks, End::Back) => set.len() - ranks.end..set.len() - ranks.start,
            },
            Self::Between(low, high) => low.rank(set)..high.rank(set).max(low.rank(set)),
        }
    }
}

struct Query<'a> {
    interval: Interval<'a>,
    from: End,
    /// How many to skip, and then how many to give unless that is negative.
    limit: (i64, i64),
    with_scores: bool,
}

impl<'a> Query<'a> {
    /// The older commands fix `by` and `from`. `ZRANGE` takes them as options.
    fn parse(mut args: Args<'a>, fixed: Option<(By, End)>, may_score: bool) -> Result<Self, Reply> {
        let (mut low, mut high) = (args.word()?, args.word()?);
        let ((mut by, mut from), mut limit, mut with_scores) = (fixed.unzip(), (0, -1), false);
        while let Some(keyword) = args.keyword() {
            match keyword.upper() {
                b"WITHSCORES" if may_score => with_scores = true,
                b"LIMIT" if args.len() >= 2 => limit = (args.integer()?, args.integer()?),
                b"REV" if from.is_none() => from = Some(End::Back),
                b"BYSCORE" if by.is_none() => by = Some(By::Score),
                b"BYLEX" if by.is_none() => by = Some(By::Name),
                _ => return Err(errors::SYNTAX),
            }
        }
        let (by, from) = (by.unwrap_or(By::Rank), from.unwrap_or(End::Front));
        match by {
            By::Rank if limit.1 != -1 => {
                return Err(Reply::error(
                    "ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX",
                ));
            }
            By::Name if with_scores => {
                let text = "ERR syntax error, WITHSCORES not supported in combination with BYLEX";
                return Err(Reply::error(text));
            }
            By::Rank => limit = (0, -1),
            _ if from == End::Back => (low, high) = (high, low),
            _ => {}
        }
        Ok(Self { interval: Interval::parse(low, high, by)?, from, limit, with_scores })
    }

    fn run<'s>(&self, set: &'s SortedSet) -> impl Iterator<Item = &'s (Score, Blob)> + use<'s> {
        let all = self.interval.ranks(set, self.from);
        let [skipped, most] = [self.limit.0, self.limit.1].map(|it| all.len().min(it as usize));
        let count = most.min(all.len() - skipped);
        let start =
            if self.from == End::Front { all.start + skipped } else { all.end - skipped - count };
        self.from.walk(set.ranking().range(start..start + count))
    }
}

fn zrange(draft: &mut Draft, args: Args, fixed: Option<(By, End)>) -> Result<Reply, Reply> {
    let query = Query::parse(args, fixed, true)?;
    let members = query.run(draft.sorted_set()?);
    Ok(if query.with_scores {
        Reply::Pairs(members.map(with_score).collect())
    } else {
        Reply::Array(bulks(members.map(|(_, name)| name)))
    })
}

fn zrangestore(scope: &mut Scope, mut args: Args) -> Result<Reply, Reply> {
    let (destination, source) = (args.word()?, args.word()?);
    let query = Query::parse(args, None, false)?;
    let members = query.run(scope.draft(source)?.sorted_set()?);
    let edits = members.map(|(score, name)| Edit::PutScore(name.clone(), *score)).collect();
    store(scope.draft(destination)?, edits)
}

fn count(draft: &mut Draft, mut args: Args, by: By) -> Result<Reply, Reply> {
    let interval = Interval::parse(args.word()?, args.word()?, by)?;
    Ok(Reply::count(interval.ranks(draft.sorted_set()?, End::Front).len()))
}

fn remove(draft: &mut Draft, mut args: Args, by: By) -> Result<Reply, Reply> {
    let (interval, set) = (Interval::parse(args.word()?, args.word()?, by)?, draft.sorted_set()?);
    let members = set.ranking().range(interval.ranks(set, End::Front));
    let names: Vec<Blob> = members.map(|(_, name)| name.clone()).collect();
    let count = names.len();
    names.into_iter().for_each(|name| draft.edit(Edit::Remove(name)));
    Ok(Reply::count(count))
}
