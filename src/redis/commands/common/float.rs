//! The `long double` that Redis counts in on x86-64, in software, so that every host agrees.

use std::fmt;
use std::fmt::Write;
use std::ops::Neg;

use rustc_apfloat::ieee::{Double, X87DoubleExtended as X87};
use rustc_apfloat::{Float as _, FloatConvert};

use crate::redis::dispatch::op::number::Number;
use crate::value::{Blob, Reply};

/// Redis reads no longer a number, and the largest finite one prints in less.
const TEXT_BYTES: usize = 5 * 1024 - 1;
/// Rounding a number that is almost a tie takes time quadratic in its digits, tens of milliseconds
/// at worst. Past this many, all that counts is whether any is not zero.
const SIGNIFICANT_DIGITS: usize = 128;
const DECIMALS: u32 = 17;

/// Never NaN. Infinite only if it was written so.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Float(X87);

impl Float {
    pub fn largest() -> Self {
        Self(X87::largest())
    }
}

impl From<Float> for f64 {
    fn from(Float(wide): Float) -> Self {
        let narrow: Double = wide.convert(&mut false).value;
        Self::from_bits(narrow.to_bits() as u64)
    }
}

impl Neg for Float {
    type Output = Self;

    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl Number for Float {
    const ZERO: Self = Self(X87::ZERO);
    const INVALID: Reply = Reply::error("ERR value is not a valid float");
    const OVERFLOW: Reply = Reply::error("ERR increment would produce NaN or Infinity");

    /// What C's `strtold` reads, but for NaN, spaces, and what overflows or underflows to zero.
    fn parse(word: &[u8]) -> Option<Self> {
        if word.len() > TEXT_BYTES {
            return None;
        }
        let text = str::from_utf8(word).ok()?.to_ascii_lowercase();
        let (negative, text) = split_sign(&text);
        let magnitude = match (text, text.strip_prefix("0x")) {
            ("inf" | "infinity", _) => X87::INFINITY,
            (_, Some(digits)) => HEXADECIMAL.parse(digits)?,
            (_, None) => DECIMAL.parse(text)?,
        };
        Some(Self(if negative { -magnitude } else { magnitude }))
    }

    fn plus(self, other: Self) -> Option<Self> {
        let sum = (self.0 + other.0).value;
        sum.is_finite().then_some(Self(sum))
    }

    fn to_blob(self) -> Blob {
        self.to_string().as_bytes().into()
    }

    fn to_reply(self) -> Reply {
        Reply::Bulk(self.to_string().into())
    }
}

struct Notation {
    radix: u32,
    prefix: &'static str,
    exponent_mark: char,
    /// By how much moving the point one digit changes the exponent.
    exponent_per_digit: i64,
    /// No number with an exponent further from zero is in range.
    exponent_limit: i64,
}

const DECIMAL: Notation = Notation {
    radix: 10,
    prefix: "",
    exponent_mark: 'e',
    exponent_per_digit: 1,
    exponent_limit: 5_000,
};

const HEXADECIMAL: Notation = Notation {
    radix: 16,
    prefix: "0x",
    exponent_mark: 'p',
    exponent_per_digit: 4,
    exponent_limit: 16_500,
};

impl Notation {
    /// The library is handed only `0.digits` with a modest exponent, whatever the client sent.
    fn parse(&self, text: &str) -> Option<X87> {
        let (mantissa, exponent) = text.split_once(self.exponent_mark).unwrap_or((text, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let (digits, exponent) = ([whole, fraction].concat(), parse_exponent(exponent)?);
        if digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(self.radix)) {
            return None;
        }
        let significant = digits.trim_start_matches('0');
        if significant.is_empty() {
            return Some(X87::ZERO);
        }
        let point = significant.len() as i64 - fraction.len() as i64;
        let exponent = exponent + point * self.exponent_per_digit;
        if exponent.abs() > self.exponent_limit {
            return None;
        }
        let (kept, dropped) = significant.split_at(significant.len().min(SIGNIFICANT_DIGITS));
        let sticky = if dropped.bytes().all(|digit| digit == b'0') { "" } else { "1" };
        let normal = format!("{}0.{kept}{sticky}{}{exponent}", self.prefix, self.exponent_mark);
        normal.parse().ok().filter(|number: &X87| number.is_finite_non_zero())
    }
}

fn parse_exponent(text: &str) -> Option<i64> {
    let (negative, digits) = split_sign(text);
    if digits.is_empty() || !digits.bytes().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    let magnitude = i64::from(digits.parse().unwrap_or(u32::MAX));
    Some(if negative { -magnitude } else { magnitude })
}

fn split_sign(text: &str) -> (bool, &str) {
    (text.starts_with('-'), text.strip_prefix(['-', '+']).unwrap_or(text))
}

/// A finite number as C's `%.17Lf` prints it, less trailing zeros and the sign of a zero.
impl fmt::Display for Float {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const BIAS: i32 = 16383 + 63;
        let bits = self.0.abs().to_bits();
        let (significand, exponent) = (bits as u64, (bits >> 64).max(1) as i32 - BIAS);
        let sign = if self.0.is_negative() { "-" } else { "" };
        if exponent >= 0 {
            return write!(f, "{sign}{}", shifted_left(significand, exponent.unsigned_abs()));
        }
        let unit = 10u128.pow(DECIMALS);
        let scaled = shifted_right(u128::from(significand) * unit, exponent.unsigned_abs());
        if scaled == 0 {
            return f.write_char('0');
        }
        let text = format!("{sign}{}.{:02$}", scaled / unit, scaled % unit, DECIMALS as usize);
        f.write_str(text.trim_end_matches('0').trim_end_matches('.'))
    }
}

/// Rounds to the nearest, and a tie to even.
fn shifted_right(number: u128, shift: u32) -> u128 {
    let Some(quotient) = number.checked_shr(shift) else { return 0 };
    let (remainder, half) = (number - (quotient << shift), 1 << (shift - 1));
    quotient + u128::from(remainder > half || (remainder == half && quotient % 2 == 1))
}

/// The decimal digits of `number << shift`, of which there may be thousands.
fn shifted_left(number: u64, mut shift: u32) -> String {
    const BASE: u64 = 1_000_000_000;
    let mut limbs = vec![number % BASE, number / BASE % BASE, number / BASE / BASE];
    while shift > 0 {
        // Small enough that a carry fits one limb.
        let bits = shift.min(BASE.ilog2());
        let mut carry = 0;
        for limb in &mut limbs {
            let wide = (*limb << bits) + carry;
            (*limb, carry) = (wide % BASE, wide / BASE);
        }
        limbs.extend((carry > 0).then_some(carry));
        shift -= bits;
    }
    let digits: String = limbs.iter().rev().map(|limb| format!("{limb:09}")).collect();
    digits.trim_start_matches('0').to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reprinted(text: &str) -> Option<String> {
        Float::parse(text.as_bytes()).map(|number| number.to_string())
    }

    #[test]
    fn numbers_print_as_redis_prints_them() {
        for (text, printed) in [
            ("0.1", "0.1"),
            ("+5.", "5"),
            ("-.25E1", "-2.5"),
            ("1000.1", "1000.09999999999999998"),
            ("0x1.8p1", "3"),
            ("0XfF", "255"),
            ("-1e-30", "0"),
            ("0e99999999999999999999", "0"),
            ("18446744073709551617", "18446744073709551616"),
            ("0x1p100", "1267650600228229401496703205376"),
            ("0x1p-18", "0.00000381469726562"),
            ("0x3p-18", "0.00001144409179688"),
        ] {
            assert_eq!(reprinted(text).as_deref(), Some(printed), "{text}");
        }
    }

    #[test]
    fn malformed_and_out_of_range_numbers_are_refused() {
        let malformed = ["", ".", "-", "--1", " 1", "1 ", "1\0", "1e", "1e+", "1.2.3", "0x", "nan"];
        let out_of_range = ["1e4933", "1e-4952", "1e99999999999999999999", "0x1p16384"];
        let too_long = "0".repeat(TEXT_BYTES + 1);
        for text in malformed.into_iter().chain(out_of_range).chain([&*too_long]) {
            assert_eq!(reprinted(text), None, "{text}");
        }
    }

    #[test]
    fn the_largest_number_can_be_read_back() {
        let least = -Float::largest();
        assert_eq!(Float::parse(least.to_string().as_bytes()), Some(least));
        assert_eq!(least.plus(least), None);
    }

    #[test]
    fn a_distant_digit_still_breaks_a_tie() {
        let tie = format!("18446744073709551617.{}", "0".repeat(5000));
        assert_eq!(reprinted(&tie).unwrap(), "18446744073709551616");
        assert_eq!(reprinted(&(tie + "1")).unwrap(), "18446744073709551618");
    }
}
