//! Unions, intersections and differences of sets.

use super::members::listing;
use crate::redis::commands::common::algebra::Operator::{Difference, Intersection, Union};
use crate::redis::commands::common::algebra::{Expression, Operand, Operator, parse_limit};
use crate::redis::commands::common::collections::{bulks, store};
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::Keys::{Counted, Span};
use crate::redis::dispatch::{Args, Scope, Spec, command, errors};
use crate::value::collections::Edit;
use crate::value::{Draft, Reply, Value};

pub const ROWS: &[Spec] = &[
    command("sunion", -2, &[Readonly], Atomic(|scope, args| combine(scope, args, Union)))
        .keys(Span(1, -1, 1))
        .usage("key ...")
        .summary("Gives what is in any of the sets."),
    command(
        "sunionstore",
        -3,
        &[Write, Denyoom],
        Atomic(|scope, args| combine_and_store(scope, args, Union)),
    )
    .keys(Span(1, -1, 1))
    .usage("destination key ...")
    .summary("Stores what SUNION would give."),
    command("sinter", -2, &[Readonly], Atomic(|scope, args| combine(scope, args, Intersection)))
        .keys(Span(1, -1, 1))
        .usage("key ...")
        .summary("Gives what is in all of the sets."),
    command(
        "sinterstore",
        -3,
        &[Write, Denyoom],
        Atomic(|scope, args| combine_and_store(scope, args, Intersection)),
    )
    .keys(Span(1, -1, 1))
    .usage("destination key ...")
    .summary("Stores what SINTER would give."),
    command("sdiff", -2, &[Readonly], Atomic(|scope, args| combine(scope, args, Difference)))
        .keys(Span(1, -1, 1))
        .usage("key ...")
        .summary("Gives what is in only the first of the sets."),
    command(
        "sdiffstore",
        -3,
        &[Write, Denyoom],
        Atomic(|scope, args| combine_and_store(scope, args, Difference)),
    )
    .keys(Span(1, -1, 1))
    .usage("destination key ...")
    .summary("Stores what SDIFF would give."),
    command("sintercard", -3, &[Readonly, Movablekeys], Atomic(sintercard))
        .keys(Counted(1))
        .usage("numkeys key ... [LIMIT count]")
        .summary("Counts what SINTER would give."),
];

fn combine(scope: &mut Scope, names: Args, operator: Operator) -> Result<Reply, Reply> {
    let mut result = Draft::new(&Value::Absent, 0);
    store(&mut result, evaluate(scope, names, operator)?)?;
    Ok(Reply::Set(bulks(listing(result.set()?).into_iter().map(|member| &member.name))))
}

fn combine_and_store(
    scope: &mut Scope,
    mut args: Args,
    operator: Operator,
) -> Result<Reply, Reply> {
    let destination = args.word()?;
    let edits = evaluate(scope, args, operator)?;
    store(scope.draft(destination)?, edits)
}

fn sintercard(scope: &mut Scope, mut args: Args) -> Result<Reply, Reply> {
    let count = args.at_least(1, errors::NO_KEYS)?;
    let names = args.split_off(count).ok_or(errors::TOO_FEW_KEYS)?;
    let mut limit = usize::MAX;
    while let Some(keyword) = args.keyword() {
        limit = parse_limit(&keyword, &mut args)?;
    }
    Ok(Reply::count(evaluate(scope, names, Operator::Intersection)?.len().min(limit)))
}

fn evaluate<'a>(
    scope: &mut Scope,
    names: impl Iterator<Item = &'a [u8]>,
    operator: Operator,
) -> Result<Vec<Edit>, Reply> {
    let operands = names.map(|name| Ok(Operand::Set(scope.draft(name)?.set()?.clone())));
    let expression = Expression::of(operator, operands.collect::<Result<_, Reply>>()?);
    Ok(expression.evaluate().into_keys().map(Edit::PutMember).collect())
}
