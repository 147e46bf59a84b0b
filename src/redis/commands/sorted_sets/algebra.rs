//! Unions, intersections and differences of sorted sets.

use super::members::with_score;
use super::scores;
use crate::redis::commands::common::algebra::Operator::{Difference, Intersection, Union};
use crate::redis::commands::common::algebra::{Expression, Operand, Operator, parse_limit, sum};
use crate::redis::commands::common::collections::store;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::Keys::{Counted, StoredAndCounted};
use crate::redis::dispatch::{Args, Keyword, Scope, Spec, command, errors};
use crate::value::collections::{Edit, Score};
use crate::value::{Draft, DraftError, Reply, Value};

pub const ROWS: &[Spec] = &[
    command(
        "zunion",
        -3,
        &[Readonly, Movablekeys],
        Atomic(|scope, args| combine(scope, args, Union, Form::Reply)),
    )
    .keys(Counted(1))
    .usage("numkeys key ... [WEIGHTS float ...] [AGGREGATE (SUM | MIN | MAX)] [WITHSCORES]")
    .summary("Gives what is in any of the sets."),
    command(
        "zunionstore",
        -4,
        &[Write, Denyoom, Movablekeys],
        Atomic(|scope, args| combine(scope, args, Union, Form::Store)),
    )
    .keys(StoredAndCounted)
    .usage("destination numkeys key ... [WEIGHTS float ...] [AGGREGATE (SUM | MIN | MAX)]")
    .summary("Stores what ZUNION would give."),
    command(
        "zinter",
        -3,
        &[Readonly, Movablekeys],
        Atomic(|scope, args| combine(scope, args, Intersection, Form::Reply)),
    )
    .keys(Counted(1))
    .usage("numkeys key ... [WEIGHTS float ...] [AGGREGATE (SUM | MIN | MAX)] [WITHSCORES]")
    .summary("Gives what is in all of the sets."),
    command(
        "zinterstore",
        -4,
        &[Write, Denyoom, Movablekeys],
        Atomic(|scope, args| combine(scope, args, Intersection, Form::Store)),
    )
    .keys(StoredAndCounted)
    .usage("destination numkeys key ... [WEIGHTS float ...] [AGGREGATE (SUM | MIN | MAX)]")
    .summary("Stores what ZINTER would give."),
    command(
        "zdiff",
        -3,
        &[Readonly, Movablekeys],
        Atomic(|scope, args| combine(scope, args, Difference, Form::Reply)),
    )
    .keys(Counted(1))
    .usage("numkeys key ... [WITHSCORES]")
    .summary("Gives what is in only the first of the sets."),
    command(
        "zdiffstore",
        -4,
        &[Write, Denyoom, Movablekeys],
        Atomic(|scope, args| combine(scope, args, Difference, Form::Store)),
    )
    .keys(StoredAndCounted)
    .usage("destination numkeys key ...")
    .summary("Stores what ZDIFF would give."),
    command(
        "zintercard",
        -3,
        &[Readonly, Movablekeys],
        Atomic(|scope, args| combine(scope, args, Intersection, Form::Count)),
    )
    .keys(Counted(1))
    .usage("numkeys key ... [LIMIT count]")
    .summary("Counts what ZINTER would give."),
];

/// What becomes of the result.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Reply,
    Store,
    Count,
}

fn combine(
    scope: &mut Scope,
    mut args: Args,
    operator: Operator,
    form: Form,
) -> Result<Reply, Reply> {
    let destination = if form == Form::Store { args.next() } else { None };
    let mut expression = Expression::of(operator, operands(scope, &mut args)?);
    let weighs = operator != Operator::Difference && form != Form::Count;
    let (mut with_scores, mut limit) = (false, usize::MAX);
    while let Some(keyword) = args.keyword() {
        match keyword.upper() {
            b"WEIGHTS" if weighs && args.len() >= expression.operands.len() => {
                for (_, weight) in &mut expression.operands {
                    let parsed = scores::parse(args.word()?);
                    *weight =
                        parsed.or(Err(Reply::error("ERR weight value is not a float")))?.into();
                }
            }
            b"AGGREGATE" if weighs => expression.aggregate = parse_aggregate(args.word()?)?,
            b"WITHSCORES" if form == Form::Reply => with_scores = true,
            _ if form == Form::Count => limit = parse_limit(&keyword, &mut args)?,
            _ => return Err(errors::SYNTAX),
        }
    }
    let scored =
        |(name, score)| Edit::PutScore(name, Score::try_from(score).expect("NaN became 0"));
    let edits: Vec<_> = expression.evaluate().into_iter().map(scored).collect();
    if let Some(destination) = destination {
        return store(scope.draft(destination)?, edits);
    } else if form == Form::Count {
        return Ok(Reply::count(edits.len().min(limit)));
    }
    let mut result = Draft::new(&Value::Absent, 0);
    store(&mut result, edits)?;
    let members = result.sorted_set()?.ranking().iter().map(with_score);
    Ok(if with_scores {
        Reply::Pairs(members.collect())
    } else {
        Reply::Array(members.map(|it| it.0).collect())
    })
}

fn operands(scope: &mut Scope, args: &mut Args) -> Result<Vec<Operand>, Reply> {
    let Ok(count @ 1..) = usize::try_from(args.integer()?) else {
        let text = format!("ERR at least 1 input key is needed for '{}' command", args.command);
        return Err(errors::formatted(text));
    };
    let operand = |draft: &mut Draft| match draft.set() {
        Err(DraftError::WrongType) => draft.sorted_set().cloned().map(Operand::Sorted),
        set => set.cloned().map(Operand::Set),
    };
    args.split_off(count)
        .ok_or(errors::SYNTAX)?
        .map(|name| Ok(operand(scope.draft(name)?)?))
        .collect()
}

fn parse_aggregate(word: &[u8]) -> Result<fn(f64, f64) -> f64, Reply> {
    match Keyword::new(word).upper() {
        b"SUM" => Ok(sum),
        b"MIN" => Ok(|total, score| if score < total { score } else { total }),
        b"MAX" => Ok(|total, score| if score > total { score } else { total }),
        _ => Err(errors::SYNTAX),
    }
}
