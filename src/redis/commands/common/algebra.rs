//! Unions, intersections and differences, of sets and of sorted sets.

use indexmap::IndexMap;

use super::collections::bulks;
use crate::redis::commands::sets::members as sets;
use crate::redis::commands::sorted_sets::members::with_score;
use crate::redis::commands::sorted_sets::scores;
use crate::redis::dispatch::{Args, Keyword, Scope, errors};
use crate::value::collections::{Edit, Score, Set, SortedSet};
use crate::value::{Blob, Draft, DraftError, Reply, Value};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Union,
    Intersection,
    Difference,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Reply,
    Store,
    Count,
}

/// A member of a plain set has the score 1.
enum Operand {
    Set(Set),
    Sorted(SortedSet),
}

struct Expression {
    operator: Operator,
    operands: Vec<(Operand, f64)>,
    aggregate: fn(f64, f64) -> f64,
}

impl Operand {
    fn len(&self) -> usize {
        match self {
            Self::Set(set) => set.len(),
            Self::Sorted(set) => set.len(),
        }
    }

    fn score(&self, name: &[u8]) -> Option<f64> {
        match self {
            Self::Set(set) => set.contains(name).then_some(1.0),
            Self::Sorted(set) => set.score(name).map(f64::from),
        }
    }

    fn members(&self) -> Box<dyn Iterator<Item = (&Blob, f64)> + '_> {
        match self {
            Self::Set(set) => Box::new(set.members().iter().map(|member| (&member.name, 1.0))),
            Self::Sorted(set) => Box::new(set.ranking().iter().map(|it| (&it.1, it.0.into()))),
        }
    }
}

fn sum(a: f64, b: f64) -> f64 {
    zero_if_nan(a + b)
}

fn zero_if_nan(number: f64) -> f64 {
    if number.is_nan() { 0.0 } else { number }
}

impl Expression {
    fn of(operator: Operator, operands: Vec<Operand>) -> Self {
        Self {
            operator,
            operands: operands.into_iter().map(|it| (it, 1.0)).collect(),
            aggregate: sum,
        }
    }

    fn evaluate(mut self) -> IndexMap<Blob, f64> {
        // Scores add up in the same order as in Redis, so that they round alike.
        if self.operator != Operator::Difference {
            self.operands.sort_by_key(|(operand, _)| operand.len());
        }
        let ((first, weight), rest) = self.operands.split_first().expect("there is an operand");
        let weighted = |(name, score): (&Blob, f64)| (name.clone(), zero_if_nan(score * weight));
        let mut result: IndexMap<_, _> = first.members().map(weighted).collect();
        for (operand, weight) in rest {
            match self.operator {
                Operator::Difference => result.retain(|name, _| operand.score(name).is_none()),
                Operator::Intersection => result.retain(|name, total| {
                    operand
                        .score(name)
                        .map(|it| *total = (self.aggregate)(*total, it * weight))
                        .is_some()
                }),
                Operator::Union => operand.members().for_each(|(name, score)| {
                    let score = zero_if_nan(score * weight);
                    let total = result.entry(name.clone());
                    total
                        .and_modify(|total| *total = (self.aggregate)(*total, score))
                        .or_insert(score);
                }),
            }
        }
        result
    }
}

/// Replaces a key, deadline and all, with the collection that these edits build.
pub fn store(destination: &mut Draft, edits: Vec<Edit>) -> Result<Reply, Reply> {
    Draft::new(&Value::Absent, 0).make_room(edits.iter().map(Edit::weight).sum())?;
    let count = edits.len();
    destination.remove();
    edits.into_iter().for_each(|edit| destination.edit(edit));
    Ok(Reply::count(count))
}

fn of_sets<'a>(
    scope: &mut Scope,
    names: impl Iterator<Item = &'a [u8]>,
    operator: Operator,
) -> Result<Vec<Edit>, Reply> {
    let operands = names.map(|name| Ok(Operand::Set(scope.draft(name)?.set()?.clone())));
    let expression = Expression::of(operator, operands.collect::<Result<_, Reply>>()?);
    Ok(expression.evaluate().into_keys().map(Edit::PutMember).collect())
}

pub fn sets(scope: &mut Scope, names: Args, operator: Operator) -> Result<Reply, Reply> {
    let mut result = Draft::new(&Value::Absent, 0);
    store(&mut result, of_sets(scope, names, operator)?)?;
    Ok(Reply::Set(bulks(sets::listing(result.set()?).into_iter().map(|member| &member.name))))
}

pub fn sets_store(scope: &mut Scope, mut args: Args, operator: Operator) -> Result<Reply, Reply> {
    let destination = args.word()?;
    let edits = of_sets(scope, args, operator)?;
    store(scope.draft(destination)?, edits)
}

pub fn sintercard(scope: &mut Scope, mut args: Args) -> Result<Reply, Reply> {
    let count = args.at_least(1, errors::NO_KEYS)?;
    let names = args.split_off(count).ok_or(errors::TOO_FEW_KEYS)?;
    let mut limit = usize::MAX;
    while let Some(keyword) = args.keyword() {
        limit = parse_limit(&keyword, &mut args)?;
    }
    Ok(Reply::count(of_sets(scope, names, Operator::Intersection)?.len().min(limit)))
}

fn parse_limit(keyword: &Keyword, args: &mut Args) -> Result<usize, Reply> {
    if keyword.upper() != b"LIMIT" || args.len() == 0 {
        return Err(errors::SYNTAX);
    }
    let limit = args.at_least(0, Reply::error("ERR LIMIT can't be negative"))?;
    Ok(if limit == 0 { usize::MAX } else { limit })
}

pub fn sorted_sets(
    scope: &mut Scope,
    mut args: Args,
    operator: Operator,
    form: Form,
) -> Result<Reply, Reply> {
    let destination = if form == Form::Store { args.next() } else { None };
    let mut expression = Expression::of(operator, sorted_operands(scope, &mut args)?);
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

fn sorted_operands(scope: &mut Scope, args: &mut Args) -> Result<Vec<Operand>, Reply> {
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
