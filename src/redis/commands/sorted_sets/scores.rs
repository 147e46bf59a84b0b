//! Reading scores, which are C's doubles.

use crate::redis::commands::common::float::Float;
use crate::redis::dispatch::op::number::Number;
use crate::value::Reply;
use crate::value::collections::Score;

/// What `strtod` reads, but for NaN. A number that is out of range becomes infinite, or zero.
pub fn lenient(word: &[u8]) -> Option<f64> {
    let text = str::from_utf8(word).ok()?;
    let hexadecimal = || Float::parse(word).filter(|_| text.contains(['x', 'X'])).map(f64::from);
    text.parse().ok().or_else(hexadecimal).filter(|number: &f64| !number.is_nan())
}

pub fn parse(word: &[u8]) -> Result<Score, Reply> {
    let mantissa = word.split(|byte| b"eEpP".contains(byte)).next().unwrap_or_default();
    let has_magnitude = mantissa.iter().any(|byte| byte.is_ascii_hexdigit() && *byte != b'0');
    let is_finite = word.iter().any(u8::is_ascii_digit);
    let in_range = |it: &f64| !(it.is_infinite() && is_finite || *it == 0.0 && has_magnitude);
    lenient(word).filter(in_range).and_then(|number| number.try_into().ok()).ok_or(Float::INVALID)
}
