//! Strings as numbers.

use super::float::Float;
use super::increx::Bounded;
use crate::command::args::{self, Args};
use crate::command::{Op, errors};
use crate::resp::Reply;
use crate::value::Draft;

#[derive(Clone, Debug)]
pub enum CounterOp {
    Integer(i64),
    Float(Float),
    BoundedInteger(Box<Bounded<i64>>),
    BoundedFloat(Box<Bounded<Float>>),
}

/// What a counter counts in.
pub trait Number: Copy + PartialOrd {
    const ZERO: Self;
    const INVALID: Reply;

    fn parse(word: &[u8]) -> Option<Self>;
    /// `None` if the sum is out of range.
    fn plus(self, other: Self) -> Option<Self>;
    /// Makes it the key's value, and gives it as a reply.
    fn store(self, draft: &mut Draft) -> Reply;
    fn to_reply(self) -> Reply;

    /// An absent key counts as zero.
    fn load(draft: &mut Draft) -> Result<Self, Reply> {
        draft.string().map_or(Some(Self::ZERO), |string| Self::parse(string)).ok_or(Self::INVALID)
    }
}

pub fn incr(_: Args) -> Result<Op, Reply> {
    Ok(Op::Counter(CounterOp::Integer(1)))
}

pub fn decr(_: Args) -> Result<Op, Reply> {
    Ok(Op::Counter(CounterOp::Integer(-1)))
}

pub fn incrby(mut args: Args) -> Result<Op, Reply> {
    Ok(Op::Counter(CounterOp::Integer(args.integer()?)))
}

pub fn decrby(mut args: Args) -> Result<Op, Reply> {
    let step = args.integer()?.checked_neg().ok_or(Reply::error("ERR decrement would overflow"))?;
    Ok(Op::Counter(CounterOp::Integer(step)))
}

pub fn incrbyfloat(mut args: Args) -> Result<Op, Reply> {
    Ok(Op::Counter(CounterOp::Float(Float::parse(args.word()?).ok_or(Float::INVALID)?)))
}

impl CounterOp {
    pub fn run(&self, draft: &mut Draft) -> Result<Reply, Reply> {
        match self {
            Self::Integer(step) => add(draft, *step, "ERR increment or decrement would overflow"),
            Self::Float(step) => add(draft, *step, "ERR increment would produce NaN or Infinity"),
            Self::BoundedInteger(bounded) => bounded.run(draft),
            Self::BoundedFloat(bounded) => bounded.run(draft),
        }
    }
}

fn add<N: Number>(draft: &mut Draft, step: N, overflow: &'static str) -> Result<Reply, Reply> {
    let sum = N::load(draft)?.plus(step).ok_or(Reply::error(overflow))?;
    Ok(sum.store(draft))
}

impl Number for i64 {
    const ZERO: Self = 0;
    const INVALID: Reply = errors::NOT_AN_INTEGER;

    fn parse(word: &[u8]) -> Option<Self> {
        args::integer(word).ok()
    }

    fn plus(self, other: Self) -> Option<Self> {
        self.checked_add(other)
    }

    fn store(self, draft: &mut Draft) -> Reply {
        draft.set_string(itoa::Buffer::new().format(self).as_bytes().into());
        self.to_reply()
    }

    fn to_reply(self) -> Reply {
        Reply::Integer(self)
    }
}
