//! Reading a command's arguments by Redis's rules.

use bytes::Bytes;

use super::errors;
use crate::limits;
use crate::resp::Reply;
use crate::value::Blob;

/// The arguments that a command has yet to read.
pub struct Args<'a> {
    /// The command's name, which some errors repeat.
    pub command: &'static str,
    rest: &'a [Bytes],
}

impl<'a> Args<'a> {
    pub fn new(command: &'static str, rest: &'a [Bytes]) -> Self {
        Self { command, rest }
    }

    pub fn word(&mut self) -> Result<&'a [u8], Reply> {
        self.next().ok_or(errors::SYNTAX)
    }

    pub fn integer(&mut self) -> Result<i64, Reply> {
        integer(self.word()?)
    }

    /// The next word, copied so that it can be stored.
    pub fn string(&mut self) -> Result<Blob, Reply> {
        let word = self.word()?;
        if word.len() > limits::VALUE_BYTES {
            return Err(errors::STRING_TOO_LONG);
        }
        Ok(word.into())
    }

    pub fn rest(&self) -> &'a [Bytes] {
        self.rest
    }

    pub fn keyword(&mut self) -> Option<Keyword<'a>> {
        self.next().map(Keyword::new)
    }
}

impl<'a> Iterator for Args<'a> {
    type Item = &'a [u8];

    fn next(&mut self) -> Option<&'a [u8]> {
        self.rest.split_off_first().map(|word| &word[..])
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.rest.len(), Some(self.rest.len()))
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

/// Redis compares and prints options as C strings.
pub fn until_nul(word: &[u8]) -> &[u8] {
    word.iter().position(|&byte| byte == 0).map_or(word, |end| &word[..end])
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
