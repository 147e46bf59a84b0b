//! `SET` and its older spellings.

use super::condition::Condition;
use super::expiry::{Expiry, ExpiryOption, Scale};
use super::{Op, string as strings};
use crate::protocol::Class;
use crate::redis::dispatch::args::{Args, Keyword};
use crate::redis::dispatch::errors;
use crate::redis::dispatch::scope::Scope;
use crate::value::{Blob, Draft, Reply};

#[derive(Clone, Debug)]
pub struct Set {
    string: Blob,
    condition: Condition,
    expiry: Expiry,
    answer: Answer,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Answer {
    OkOrNull,
    OneOrZero,
    OldString,
}

pub fn set(mut args: Args) -> Result<Op, Reply> {
    let mut set = Set::plain(args.string()?);
    let (mut expiry, mut condition_name) = (None, None::<Keyword>);
    while let Some(keyword) = args.keyword() {
        match keyword.upper() {
            b"GET" => set.answer = Answer::OldString,
            b"KEEPTTL" => ExpiryOption::KeepTtl.choose(&mut expiry)?,
            name @ (b"NX" | b"XX" | [b'I', b'F', ..]) => {
                if condition_name.is_some_and(|earlier| earlier.upper() != name) {
                    return Err(errors::SYNTAX);
                }
                set.condition = condition(name, &mut args)?;
                condition_name = Some(keyword);
            }
            name => ExpiryOption::timed(name, &mut args)?.choose(&mut expiry)?,
        }
    }
    if let Some(option) = expiry {
        set.expiry = option.parse(args.command)?;
    }
    Ok(Op::Set(set))
}

fn condition(name: &[u8], args: &mut Args) -> Result<Condition, Reply> {
    match name {
        b"NX" => Ok(Condition::Absent),
        b"XX" => Ok(Condition::Present),
        _ => Condition::comparison(name, args.string()?).ok_or(errors::SYNTAX),
    }
}

pub fn setnx(mut args: Args) -> Result<Op, Reply> {
    let plain = Set::plain(args.string()?);
    Ok(Op::Set(Set { condition: Condition::Absent, answer: Answer::OneOrZero, ..plain }))
}

pub fn msetnx(scope: &mut Scope, mut args: Args) -> Result<Reply, Reply> {
    if !args.len().is_multiple_of(2) {
        return Err(errors::wrong_arity(args.command));
    }
    for name in args.clone().step_by(2) {
        if scope.draft(name)?.exists() {
            return Ok(false.into());
        }
    }
    while let Some(name) = args.next() {
        scope.draft(name)?.set_string(args.string()?);
    }
    Ok(true.into())
}

pub fn getset(mut args: Args) -> Result<Op, Reply> {
    Ok(Op::Set(Set { answer: Answer::OldString, ..Set::plain(args.string()?) }))
}

pub fn setex(mut args: Args, scale: Scale) -> Result<Op, Reply> {
    let expiry = Expiry::Set(scale.parse_positive(args.command, args.word()?)?);
    Ok(Op::Set(Set { expiry, ..Set::plain(args.string()?) }))
}

impl Set {
    fn plain(string: Blob) -> Self {
        let (condition, expiry) = (Condition::Always, Expiry::Clear);
        Self { string, condition, expiry, answer: Answer::OkOrNull }
    }

    pub fn class(&self) -> Class {
        match (&self.condition, self.expiry, self.answer) {
            (Condition::Always, Expiry::Clear | Expiry::Set(_), Answer::OkOrNull) => Class::Write,
            _ => Class::Rmw,
        }
    }

    pub fn run(&self, draft: &mut Draft) -> Result<Reply, Reply> {
        let holds = self.condition.holds(draft)?;
        let reply = match self.answer {
            Answer::OkOrNull if holds => Reply::OK,
            Answer::OkOrNull => Reply::Null,
            Answer::OneOrZero => Reply::Integer(holds.into()),
            Answer::OldString => strings::read(draft)?,
        };
        if holds {
            draft.set_string(self.string.clone());
            self.expiry.apply(draft);
        }
        Ok(reply)
    }
}
