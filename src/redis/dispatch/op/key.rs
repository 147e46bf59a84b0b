//! The operations on a key of any type: whether it exists, and until when.

use super::condition::Condition;
use super::expiry::{Expiry, Scale, When};
use crate::protocol::{Class, UnixMillis};
use crate::redis::dispatch::args::Args;
use crate::redis::dispatch::errors;
use crate::value::{Draft, Reply};

#[derive(Clone, Debug)]
pub enum KeyOp {
    Exists,
    Type,
    Ttl(Scale),
    /// With `None` for a condition that is not known, which is reported only if the key exists.
    Delete(Option<Condition>),
    Expire(When, Guards),
    Persist,
}

/// The options of `EXPIRE`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Guards {
    nx: bool,
    xx: bool,
    gt: bool,
    lt: bool,
}

impl KeyOp {
    pub fn class(&self) -> Class {
        match self {
            Self::Exists | Self::Type | Self::Ttl(_) => Class::Read,
            Self::Delete(_) | Self::Expire(..) | Self::Persist => Class::Rmw,
        }
    }

    pub fn run(&self, draft: &mut Draft) -> Result<Reply, Reply> {
        let number = match self {
            Self::Type => return Ok(Reply::simple(draft.type_name().unwrap_or("none"))),
            Self::Ttl(_) if !draft.exists() => -2,
            _ if !draft.exists() => 0,
            Self::Exists => 1,
            Self::Ttl(scale) => draft.deadline().map_or(-1, |at| scale.express(at, draft.now())),
            Self::Delete(Some(condition)) => (condition.holds(draft)? && draft.remove()).into(),
            Self::Delete(None) => {
                return Err(Reply::error("ERR Invalid condition. Use IFEQ, IFNE, IFDEQ, or IFDNE"));
            }
            Self::Expire(when, guards) => {
                let allowed = guards.allow(draft.deadline(), when.deadline(draft.now()));
                if allowed {
                    Expiry::Set(*when).apply(draft);
                }
                allowed.into()
            }
            Self::Persist => {
                let had_deadline = draft.deadline().is_some();
                Expiry::Clear.apply(draft);
                had_deadline.into()
            }
        };
        Ok(Reply::Integer(number))
    }
}

impl Guards {
    pub fn parse(args: &mut Args) -> Result<Self, Reply> {
        let mut guards = Self::default();
        while let Some(keyword) = args.keyword() {
            match keyword.upper() {
                b"NX" => guards.nx = true,
                b"XX" => guards.xx = true,
                b"GT" => guards.gt = true,
                b"LT" => guards.lt = true,
                _ => return Err(errors::quoting("ERR Unsupported option ", keyword.as_sent, "")),
            }
        }
        if guards.nx && (guards.xx || guards.gt || guards.lt) {
            let text = "ERR NX and XX, GT or LT options at the same time are not compatible";
            return Err(Reply::error(text));
        }
        if guards.gt && guards.lt {
            return Err(Reply::error("ERR GT and LT options at the same time are not compatible"));
        }
        Ok(guards)
    }

    /// Having no deadline counts as having the latest possible one.
    fn allow(self, old: Option<UnixMillis>, new: UnixMillis) -> bool {
        match old {
            None => !self.xx && !self.gt,
            Some(old) => !self.nx && (!self.gt || new > old) && (!self.lt || new < old),
        }
    }
}
