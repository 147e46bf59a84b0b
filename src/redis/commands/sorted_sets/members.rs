//! Sorted sets, member by member.

use super::scores;
use crate::redis::commands::common::collections::{bulk, remove_each};
use crate::redis::commands::common::end::End;
use crate::redis::commands::common::end::End::{Back, Front};
use crate::redis::commands::common::{sampling, scan};
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::{Args, Keyword, Spec, command, errors};
use crate::value::collections::{Edit, Score, weight};
use crate::value::{Blob, Double, Draft, Reply};

pub const ROWS: &[Spec] = &[
    command("zadd", -4, &[Write, Denyoom, Fast], OnDraft(zadd))
        .usage("key [NX | XX] [GT | LT] [CH] [INCR] (score member) ...")
        .summary("Adds members, or changes their scores."),
    command("zincrby", 4, &[Write, Denyoom, Fast], OnDraft(zincrby))
        .usage("key score member")
        .summary("Adds to a score."),
    command("zrem", -3, &[Write, Fast], OnDraft(zrem))
        .usage("key member ...")
        .summary("Removes members."),
    command("zcard", 2, &[Readonly, Fast], OnDraft(zcard))
        .usage("key")
        .summary("Counts the members."),
    command("zscore", 3, &[Readonly, Fast], OnDraft(zscore))
        .usage("key member")
        .summary("Reads a score."),
    command("zmscore", -3, &[Readonly, Fast], OnDraft(zmscore))
        .usage("key member ...")
        .summary("Reads several scores."),
    command("zrandmember", -2, &[Readonly], OnDraft(zrandmember))
        .usage("key [count [WITHSCORES]]")
        .summary("Picks members at random.")
        .differs("A negative count is at most 1,048,576."),
    command("zscan", -3, &[Readonly], OnDraft(zscan))
        .usage("key cursor [MATCH pattern] [COUNT count]")
        .summary("Gives a page of members."),
    command("zrank", 3, &[Readonly, Fast], OnDraft(|key, args| zrank(key, args, Front)))
        .usage("key member")
        .summary("Counts the members below this one."),
    command("zrevrank", 3, &[Readonly, Fast], OnDraft(|key, args| zrank(key, args, Back)))
        .usage("key member")
        .summary("Counts the members above this one."),
];

#[derive(Default)]
struct Options {
    nx: bool,
    xx: bool,
    gt: bool,
    lt: bool,
    ch: bool,
    incr: bool,
}

impl Options {
    fn read(&mut self, args: &mut Args) -> Result<(), Reply> {
        while let Some(word) = args.clone().next() {
            *match Keyword::new(word).upper() {
                b"NX" => &mut self.nx,
                b"XX" => &mut self.xx,
                b"GT" => &mut self.gt,
                b"LT" => &mut self.lt,
                b"CH" => &mut self.ch,
                b"INCR" => &mut self.incr,
                _ => break,
            } = true;
            args.next();
        }
        Err(if args.len() == 0 || !args.len().is_multiple_of(2) {
            errors::SYNTAX
        } else if self.nx && self.xx {
            Reply::error("ERR XX and NX options at the same time are not compatible")
        } else if u8::from(self.nx) + u8::from(self.gt) + u8::from(self.lt) > 1 {
            Reply::error("ERR GT, LT, and/or NX options at the same time are not compatible")
        } else if self.incr && args.len() > 2 {
            Reply::error("ERR INCR option supports a single increment-element pair")
        } else {
            return Ok(());
        })
    }

    /// The score that a member is to have, unless the options forbid it.
    fn outcome(&self, old: Option<Score>, given: Score) -> Result<Option<Score>, Reply> {
        let Some(old) = old.filter(|_| !self.nx) else {
            return Ok((old.is_none() && !self.xx).then_some(given));
        };
        let new =
            if self.incr { Score::try_from(f64::from(old) + f64::from(given)) } else { Ok(given) };
        let new = new.or(Err(Reply::error("ERR resulting score is not a number (NaN)")))?;
        Ok(((!self.gt || new > old) && (!self.lt || new < old)).then_some(new))
    }
}

fn zadd(draft: &mut Draft, args: Args) -> Result<Reply, Reply> {
    add(draft, args, Options::default())
}

fn zincrby(draft: &mut Draft, args: Args) -> Result<Reply, Reply> {
    add(draft, args, Options { incr: true, ..Options::default() })
}

fn add(draft: &mut Draft, mut args: Args, mut options: Options) -> Result<Reply, Reply> {
    options.read(&mut args)?;
    let given = args.clone().step_by(2).map(scores::parse).collect::<Result<Vec<_>, _>>()?;
    draft.sorted_set()?;
    let names = args.clone().skip(1).step_by(2);
    draft.make_room(names.clone().map(|name| weight(name) + size_of::<Score>()).sum())?;
    let (mut counted, mut last) = (0, None);
    for (name, given) in names.zip(given) {
        let old = draft.sorted_set()?.score(name);
        last = options.outcome(old, given)?;
        if let Some(new) = last.filter(|&new| Some(new) != old) {
            draft.edit(Edit::PutScore(name.into(), new));
            counted += i64::from(old.is_none() || options.ch);
        }
    }
    Ok(if options.incr { score_or_null(last) } else { Reply::Integer(counted) })
}

fn score_or_null(score: Option<Score>) -> Reply {
    score.map_or(Reply::Null, Reply::double)
}

fn zrem(draft: &mut Draft, names: Args) -> Result<Reply, Reply> {
    remove_each(draft, names, |draft, name| Ok(draft.sorted_set()?.score(name).is_some()))
}

fn zcard(draft: &mut Draft, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::count(draft.sorted_set()?.len()))
}

fn zscore(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    Ok(score_or_null(draft.sorted_set()?.score(args.word()?)))
}

fn zmscore(draft: &mut Draft, names: Args) -> Result<Reply, Reply> {
    let set = draft.sorted_set()?;
    Ok(Reply::Array(names.map(|name| score_or_null(set.score(name))).collect()))
}

fn zrank(draft: &mut Draft, mut args: Args, from: End) -> Result<Reply, Reply> {
    let set = draft.sorted_set()?;
    let counted = |rank| Reply::count(if from == End::Front { rank } else { set.len() - 1 - rank });
    Ok(set.rank(args.word()?).map_or(Reply::Null, counted))
}

pub fn with_score((score, name): &(Score, Blob)) -> (Reply, Reply) {
    (bulk(name), Reply::double(*score))
}

fn zrandmember(draft: &mut Draft, args: Args) -> Result<Reply, Reply> {
    let request = sampling::parse(args, Some(b"WITHSCORES"))?;
    sampling::reply(draft.sorted_set()?.scores(), request, draft.rng(), |&score| {
        Reply::double(score)
    })
}

fn zscan(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let (cursor, set) = (scan::cursor(args.word()?)?, draft.sorted_set()?);
    let by_rank = || {
        let mut members: Vec<_> = set.scores().members().iter().collect();
        members.sort_by_cached_key(|member| set.rank(&member.name));
        members
    };
    // Redis keeps a whole score of a small set as an integer, and here prints it so.
    let text = |&score: &Score| {
        Some(match f64::from(score) {
            whole if whole.fract() == 0.0 && whole != 0.0 && whole.abs() < 2f64.powi(62) => {
                Reply::bulk(whole.to_string())
            }
            other => Reply::bulk(Double(other).text()),
        })
    };
    sampling::scan(set.scores(), (cursor, args), by_rank, text)
}
