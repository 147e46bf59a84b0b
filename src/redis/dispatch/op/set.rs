//! The operation behind `SET` and its variants.

use super::condition::Condition;
use super::expiry::Expiry;
use super::string;
use crate::protocol::Class;
use crate::value::{Blob, Draft, Reply};

#[derive(Clone, Debug)]
pub struct Set {
    pub string: Blob,
    pub condition: Condition,
    pub expiry: Expiry,
    pub answer: Answer,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    OkOrNull,
    OneOrZero,
    OldString,
}

impl Set {
    pub fn plain(string: Blob) -> Self {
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
            Answer::OldString => string::read(draft)?,
        };
        if holds {
            draft.set_string(self.string.clone());
            self.expiry.apply(draft);
        }
        Ok(reply)
    }
}
