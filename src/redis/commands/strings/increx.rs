//! `INCREX`: an increment within bounds, with an expiry.

use crate::redis::commands::common::float::Float;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::op::expiry::{Expiry, ExpiryOption};
use crate::redis::dispatch::op::number::Number;
use crate::redis::dispatch::{Args, Spec, command, errors};
use crate::value::{Draft, Reply};

pub const ROWS: &[Spec] = &[command("increx", -2, &[Write, Denyoom, Fast], OnDraft(increx))
    .usage(
        "key [BYINT integer | BYFLOAT float] [LBOUND lower] [UBOUND upper] [SATURATE] \
             [EX seconds | PX milliseconds | EXAT unix-time-seconds | \
             PXAT unix-time-milliseconds | PERSIST] [ENX]",
    )
    .summary("Adds to a counter within bounds, and changes its expiry.")
    .differs("From Redis 8.8. BYFLOAT gives bulk strings in RESP3 too.")];

struct Bounded<N> {
    amount: N,
    lower: N,
    upper: N,
    saturate: bool,
    expiry: Expiry,
    /// `ENX`: a deadline that the key already has stays.
    keep_deadline: bool,
}

/// What bounds ask of a number, beyond adding.
trait Boundable: Number {
    /// How an error says that an option's word is not one.
    const PARSE_ERROR: &str;
    const AMOUNT_TOO_LARGE: Reply;

    fn finite_range() -> (Self, Self);
    fn minus(self, other: Self) -> Option<Self>;

    fn is_finite(self) -> bool {
        let (least, greatest) = Self::finite_range();
        (least..=greatest).contains(&self)
    }
}

/// The options as they were sent. Unlike `SET`'s, none may be repeated.
#[derive(Default)]
struct Options<'a> {
    amount: Option<&'a [u8]>,
    by_float: bool,
    lower: Option<&'a [u8]>,
    upper: Option<&'a [u8]>,
    saturate: bool,
    expiry: Option<ExpiryOption<'a>>,
    enx: bool,
}

fn increx(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let options = Options::read(&mut args)?;
    if options.by_float {
        options.parse::<Float>(args.command)?.run(draft)
    } else {
        options.parse::<i64>(args.command)?.run(draft)
    }
}

impl<'a> Options<'a> {
    fn read(args: &mut Args<'a>) -> Result<Self, Reply> {
        let mut options = Self::default();
        while let Some(keyword) = args.keyword() {
            let repeated = match keyword.upper() {
                name @ (b"BYINT" | b"BYFLOAT") => {
                    options.by_float = name == b"BYFLOAT";
                    options.amount.replace(args.word()?).is_some()
                }
                b"LBOUND" => options.lower.replace(args.word()?).is_some(),
                b"UBOUND" => options.upper.replace(args.word()?).is_some(),
                b"SATURATE" => std::mem::replace(&mut options.saturate, true),
                b"ENX" => std::mem::replace(&mut options.enx, true),
                b"PERSIST" => options.expiry.replace(ExpiryOption::Persist).is_some(),
                name => options.expiry.replace(ExpiryOption::timed(name, args)?).is_some(),
            };
            if repeated || (options.enx && matches!(options.expiry, Some(ExpiryOption::Persist))) {
                return Err(errors::SYNTAX);
            }
        }
        Ok(options)
    }

    fn parse<N: Boundable>(&self, command: &str) -> Result<Bounded<N>, Reply> {
        let number = |name: &str, word| {
            N::parse(word)
                .ok_or_else(|| errors::formatted(format!("ERR {name} {}", N::PARSE_ERROR)))
        };
        let amount = number("Increment", self.amount.unwrap_or(b"1"))?;
        if !amount.is_finite() {
            return Err(Reply::error("ERR BYFLOAT increment cannot be Infinity"));
        }
        let (least, greatest) = N::finite_range();
        let lower = self.lower.map_or(Ok(least), |word| number("LBOUND", word))?;
        let upper = self.upper.map_or(Ok(greatest), |word| number("UBOUND", word))?;
        if lower > upper {
            return Err(Reply::error("ERR LBOUND can't be greater than UBOUND"));
        }
        if self.enx && self.expiry.is_none() {
            return Err(Reply::error("ERR ENX flag requires an expiration"));
        }
        let expiry = self.expiry.map_or(Ok(Expiry::Keep), |option| option.parse(command))?;
        Ok(Bounded {
            amount,
            lower,
            upper,
            saturate: self.saturate,
            expiry,
            keep_deadline: self.enx,
        })
    }
}

impl<N: Boundable> Bounded<N> {
    /// Answers with the new value and the amount added. A refusal changes nothing at all.
    fn run(&self, draft: &mut Draft) -> Result<Reply, Reply> {
        let old = N::load(draft)?;
        if !old.is_finite() {
            return Err(Reply::error("ERR value cannot be Infinity"));
        }
        let new = match self.sum_within_bounds(old) {
            Ok(sum) => sum,
            Err(bound) if self.saturate => bound,
            Err(_) => return Ok(Reply::Array(vec![old.to_reply(), N::ZERO.to_reply()])),
        };
        let amount = new.minus(old).ok_or(N::AMOUNT_TOO_LARGE)?;
        let stored = new.store(draft);
        if !(self.keep_deadline && draft.deadline().is_some()) {
            self.expiry.apply(draft);
        }
        Ok(Reply::Array(vec![stored, amount.to_reply()]))
    }

    /// The sum, or else the bound that it passes.
    fn sum_within_bounds(&self, old: N) -> Result<N, N> {
        match old.plus(self.amount) {
            Some(sum) if sum < self.lower => Err(self.lower),
            Some(sum) if sum > self.upper => Err(self.upper),
            Some(sum) => Ok(sum),
            None if self.amount < N::ZERO => Err(self.lower),
            None => Err(self.upper),
        }
    }
}

impl Boundable for i64 {
    const PARSE_ERROR: &str = "is not an integer or out of range";
    const AMOUNT_TOO_LARGE: Reply = Reply::error("ERR applied increment would overflow");

    fn finite_range() -> (Self, Self) {
        (Self::MIN, Self::MAX)
    }

    fn minus(self, other: Self) -> Option<Self> {
        self.checked_sub(other)
    }
}

impl Boundable for Float {
    const PARSE_ERROR: &str = "is not a valid float";
    const AMOUNT_TOO_LARGE: Reply = Reply::error("ERR applied increment would be Infinity");

    fn finite_range() -> (Self, Self) {
        (-Self::largest(), Self::largest())
    }

    fn minus(self, other: Self) -> Option<Self> {
        self.plus(-other)
    }
}
