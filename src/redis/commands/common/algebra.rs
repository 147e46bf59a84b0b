//! Unions, intersections and differences, of sets and of sorted sets.

use indexmap::IndexMap;

use crate::redis::dispatch::{Args, Keyword, errors};
use crate::value::collections::{Set, SortedSet};
use crate::value::{Blob, Reply};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Union,
    Intersection,
    Difference,
}

/// A member of a plain set has the score 1.
pub enum Operand {
    Set(Set),
    Sorted(SortedSet),
}

pub struct Expression {
    operator: Operator,
    /// Each with its weight.
    pub operands: Vec<(Operand, f64)>,
    pub aggregate: fn(f64, f64) -> f64,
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

pub fn sum(a: f64, b: f64) -> f64 {
    zero_if_nan(a + b)
}

fn zero_if_nan(number: f64) -> f64 {
    if number.is_nan() { 0.0 } else { number }
}

impl Expression {
    pub fn of(operator: Operator, operands: Vec<Operand>) -> Self {
        Self {
            operator,
            operands: operands.into_iter().map(|it| (it, 1.0)).collect(),
            aggregate: sum,
        }
    }

    pub fn evaluate(mut self) -> IndexMap<Blob, f64> {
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

pub fn parse_limit(keyword: &Keyword, args: &mut Args) -> Result<usize, Reply> {
    if keyword.upper() != b"LIMIT" || args.len() == 0 {
        return Err(errors::SYNTAX);
    }
    let limit = args.at_least(0, Reply::error("ERR LIMIT can't be negative"))?;
    Ok(if limit == 0 { usize::MAX } else { limit })
}
