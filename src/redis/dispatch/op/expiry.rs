//! The ways to say when a key expires.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use crate::protocol::UnixMillis;
use crate::redis::dispatch::args::Args;
use crate::redis::dispatch::{args, errors};
use crate::value::{Draft, Reply};

/// How a command counts time, named after `SET`'s options.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    Ex,
    Px,
    ExAt,
    PxAt,
}

/// A moment, which if relative is fixed only when the operation runs.
#[derive(Clone, Copy, Debug)]
pub enum When {
    After(i64),
    At(UnixMillis),
}

/// What a command does to a key's deadline.
#[derive(Clone, Copy, Debug)]
pub enum Expiry {
    Keep,
    Clear,
    Set(When),
}

/// An expiry option as it was sent. Redis checks the syntax of all options before any number.
#[derive(Clone, Copy)]
pub enum ExpiryOption<'a> {
    KeepTtl,
    Persist,
    Timed(Scale, &'a [u8]),
}

impl Scale {
    /// Reads an amount that may lie in the past, as the `EXPIRE` family allows.
    pub fn parse(self, command: &str, word: &[u8]) -> Result<When, Reply> {
        let millis = args::integer(word)?.checked_mul(self.millis_per_unit());
        match millis {
            Some(millis) if !self.is_relative() => Ok(When::At(millis)),
            Some(millis) if is_reachable(millis) => Ok(When::After(millis)),
            _ => Err(invalid_time(command)),
        }
    }

    pub fn parse_positive(self, command: &str, word: &[u8]) -> Result<When, Reply> {
        match self.parse(command, word)? {
            When::After(..=0) | When::At(..=0) => Err(invalid_time(command)),
            when => Ok(when),
        }
    }

    /// `deadline` on this scale, to the nearest unit.
    pub fn express(self, deadline: UnixMillis, now: UnixMillis) -> i64 {
        let millis = if self.is_relative() { deadline.saturating_sub(now) } else { deadline };
        let unit = self.millis_per_unit();
        millis / unit + i64::from(millis % unit * 2 >= unit)
    }

    fn millis_per_unit(self) -> i64 {
        if matches!(self, Self::Ex | Self::ExAt) { 1000 } else { 1 }
    }

    fn is_relative(self) -> bool {
        matches!(self, Self::Ex | Self::Px)
    }
}

/// Whether now plus `millis` can be represented. A plain `SET` must not fail once it runs, so this
/// is settled while parsing. The clock is read only for an absurd amount.
fn is_reachable(millis: i64) -> bool {
    millis < i64::MAX / 2 || millis.checked_add(unix_time().as_millis() as i64).is_some()
}

fn invalid_time(command: &str) -> Reply {
    errors::formatted(format!("ERR invalid expire time in '{command}' command"))
}

impl When {
    pub fn deadline(self, now: UnixMillis) -> UnixMillis {
        match self {
            Self::After(millis) => now.saturating_add(millis),
            Self::At(deadline) => deadline,
        }
    }
}

impl Expiry {
    /// A deadline that is not in the future removes the key.
    pub fn apply(self, draft: &mut Draft) {
        match self {
            Self::Clear if draft.deadline().is_some() => draft.set_deadline(None),
            Self::Keep | Self::Clear => {}
            Self::Set(when) => match when.deadline(draft.now()) {
                deadline if deadline > draft.now() => draft.set_deadline(Some(deadline)),
                _ => _ = draft.remove(),
            },
        }
    }
}

impl<'a> ExpiryOption<'a> {
    /// Reads `EX`, `PX`, `EXAT` or `PXAT` and its amount. Any other keyword is a syntax error.
    pub fn timed(keyword: &[u8], args: &mut Args<'a>) -> Result<Self, Reply> {
        let scale = match keyword {
            b"EX" => Scale::Ex,
            b"PX" => Scale::Px,
            b"EXAT" => Scale::ExAt,
            b"PXAT" => Scale::PxAt,
            _ => return Err(errors::SYNTAX),
        };
        Ok(Self::Timed(scale, args.word()?))
    }

    /// An option may be repeated, and then the last one counts, but two kinds may not be mixed.
    pub fn choose(self, chosen: &mut Option<Self>) -> Result<(), Reply> {
        match (chosen.replace(self), self) {
            (None, _) => Ok(()),
            (Some(Self::KeepTtl), Self::KeepTtl) | (Some(Self::Persist), Self::Persist) => Ok(()),
            (Some(Self::Timed(earlier, _)), Self::Timed(later, _)) if earlier == later => Ok(()),
            _ => Err(errors::SYNTAX),
        }
    }

    pub fn parse(self, command: &str) -> Result<Expiry, Reply> {
        match self {
            Self::KeepTtl => Ok(Expiry::Keep),
            Self::Persist => Ok(Expiry::Clear),
            Self::Timed(scale, word) => scale.parse_positive(command, word).map(Expiry::Set),
        }
    }
}

/// By this machine's clock, which may be wrong. No deadline may be made or judged by it.
fn unix_time() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}
