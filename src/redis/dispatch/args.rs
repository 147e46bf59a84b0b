//! Reading a command's arguments by Redis's rules.

use std::ops::{Range, RangeInclusive};
use std::time::Duration;

use super::errors::{self, until_nul};
use crate::limits;
use crate::protocol::Key;
use crate::redis::resp::Words;
use crate::value::{Blob, Reply};

/// The arguments that a command has yet to read.
#[derive(Clone)]
pub struct Args<'a> {
    /// The command's name, which some errors repeat.
    pub command: &'static str,
    words: &'a Words,
    rest: Range<usize>,
}

impl<'a> Args<'a> {
    /// The words from place `first` on.
    pub fn new(command: &'static str, words: &'a Words, first: usize) -> Self {
        Self { command, words, rest: first..words.len() }
    }

    pub fn word(&mut self) -> Result<&'a [u8], Reply> {
        self.next().ok_or(errors::SYNTAX)
    }

    pub fn integer(&mut self) -> Result<i64, Reply> {
        integer(self.word()?)
    }

    pub fn integer_within(&mut self, range: RangeInclusive<i64>) -> Result<i64, Reply> {
        let (number, least, most) = (self.integer()?, range.start(), range.end());
        let message =
            || format!("ERR value is out of range, value must between {least} and {most}");
        if range.contains(&number) { Ok(number) } else { Err(errors::formatted(message())) }
    }

    /// Anything but such an integer gets `otherwise`.
    pub fn at_least(&mut self, least: usize, otherwise: Reply) -> Result<usize, Reply> {
        let number = self.integer().ok().and_then(|number| usize::try_from(number).ok());
        number.filter(|&number| number >= least).ok_or(otherwise)
    }

    pub fn database(&mut self) -> Result<u8, Reply> {
        let index = self.integer_within(i32::MIN.into()..=i32::MAX.into())?;
        let database = u8::try_from(index).ok().filter(|&index| index < limits::DATABASES);
        database.ok_or(Reply::error("ERR DB index is out of range"))
    }

    /// The next word, copied so that it can be stored.
    pub fn string(&mut self) -> Result<Blob, Reply> {
        let word = self.word()?;
        if word.len() > limits::VALUE_BYTES {
            Err(errors::STRING_TOO_LONG)
        } else {
            Ok(word.into())
        }
    }

    pub fn keyword(&mut self) -> Option<Keyword<'a>> {
        self.next().map(Keyword::new)
    }

    /// Takes the next `count`, if there are as many.
    pub fn split_off(&mut self, count: usize) -> Option<Self> {
        let (start, end) = (self.rest.start, self.rest.start.saturating_add(count));
        (end <= self.rest.end).then(|| {
            self.rest.start = end;
            Self { rest: start..end, ..*self }
        })
    }
}

impl<'a> Iterator for Args<'a> {
    type Item = &'a [u8];

    fn next(&mut self) -> Option<&'a [u8]> {
        self.rest.next().map(|place| &self.words[place])
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.rest.size_hint()
    }
}

impl ExactSizeIterator for Args<'_> {}

/// Longer than any option's name.
const KEYWORD_BYTES: usize = 16;

/// A word to be matched against the names of options, whatever its case.
pub struct Keyword<'a> {
    pub as_sent: &'a [u8],
    upper: [u8; KEYWORD_BYTES],
}

impl<'a> Keyword<'a> {
    pub fn new(as_sent: &'a [u8]) -> Self {
        let mut upper = [0; KEYWORD_BYTES];
        for (to, from) in upper.iter_mut().zip(as_sent) {
            *to = from.to_ascii_uppercase();
        }
        Self { as_sent, upper }
    }

    pub fn upper(&self) -> &[u8] {
        until_nul(&self.upper)
    }
}

/// Accepts only what printing an `i64` gives: no plus sign, spaces, leading zeros or `-0`.
pub fn integer(word: &[u8]) -> Result<i64, Reply> {
    const LONGEST: usize = "-9223372036854775808".len();
    let canonical = matches!(word, b"0" | [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..]);
    (canonical && word.len() <= LONGEST)
        .then(|| str::from_utf8(word).ok()?.parse().ok())
        .flatten()
        .ok_or(errors::NOT_AN_INTEGER)
}

/// How long to block, from a number of seconds. 0 is for ever, which is `None`.
pub fn timeout(word: &[u8]) -> Result<Option<Duration>, Reply> {
    let seconds = str::from_utf8(word).ok().and_then(|text| text.parse::<f64>().ok());
    let seconds = seconds.filter(|seconds| !seconds.is_nan());
    match (seconds.ok_or(Reply::error("ERR timeout is not a float or out of range"))? * 1000.0)
        .ceil()
    {
        0.0 => Ok(None),
        // In Redis, one that overflows comes out negative.
        millis if millis < 0.0 || millis >= i64::MAX as f64 => Err(errors::NEGATIVE_TIMEOUT),
        millis => Ok(Some(Duration::from_millis(millis as u64))),
    }
}

pub fn key(database: u8, name: &[u8]) -> Result<Key, Reply> {
    if name.len() > limits::KEY_BYTES {
        Err(errors::KEY_TOO_LONG)
    } else {
        Ok(Key::new(database, name))
    }
}
