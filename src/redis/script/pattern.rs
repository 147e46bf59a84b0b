//! Lua's patterns, matched with an eye on the clock and a bound on the stack.

use std::ops::Range;

use mlua::{Error, Result};

use super::budget::{self, Meter};

const MAX_CAPTURES: usize = 32;
const MAX_DEPTH: usize = 200;

#[derive(Clone, Copy)]
pub enum Capture {
    Position(usize),
    Open(usize),
    Closed(usize, usize),
}

pub struct Matcher<'a> {
    pub text: &'a [u8],
    /// Those of the last match.
    pub captures: Vec<Capture>,
    depth: usize,
    meter: Meter,
}

/// Where the match ends, if there is one.
type End = Result<Option<usize>>;

impl<'a> Matcher<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        Self { text, captures: Vec::new(), depth: 0, meter: Meter::default() }
    }

    /// The first match that begins at `start` or later.
    pub fn search(&mut self, start: usize, pattern: &[u8]) -> Result<Option<Range<usize>>> {
        self.captures.clear();
        if let Some(anchored) = pattern.strip_prefix(b"^") {
            return Ok(self.attempt(start, anchored)?.map(|end| start..end));
        }
        let needed = first_class(pattern);
        for first in start..=self.text.len() {
            if needed.map_or(Ok(true), |class| self.fits(first, class))?
                && let Some(end) = self.attempt(first, pattern)?
            {
                return Ok(Some(first..end));
            }
        }
        Ok(None)
    }

    /// Leaves the captures as they were, unless it matches.
    fn attempt(&mut self, at: usize, pattern: &[u8]) -> End {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(Error::runtime("pattern too complex"));
        }
        let end = self.run(at, pattern);
        self.depth -= 1;
        end
    }

    fn run(&mut self, mut at: usize, mut pattern: &[u8]) -> End {
        loop {
            self.meter.count_work()?;
            let next = match pattern {
                [] => return Ok(Some(at)),
                [b'$'] => return Ok((at == self.text.len()).then_some(at)),
                [b'(', b')', rest @ ..] => return self.open(Capture::Position(at), at, rest),
                [b'(', rest @ ..] => return self.open(Capture::Open(at), at, rest),
                [b')', rest @ ..] => return self.close(at, rest),
                [b'%', b'b', open, close, rest @ ..] => {
                    self.balanced(at, *open, *close)?.zip(Some(rest))
                }
                [b'%', b'b', ..] => return Err(Error::runtime("unbalanced pattern")),
                [b'%', b'f', rest @ ..] => self.frontier(at, rest)?,
                [b'%', digit @ b'0'..=b'9', rest @ ..] => {
                    self.repeat_of(at, *digit)?.zip(Some(rest))
                }
                _ => match split_class(pattern)? {
                    (class, [mark @ (b'?' | b'*' | b'+' | b'-'), rest @ ..]) => {
                        return self.repeated(at, class, *mark, rest);
                    }
                    (class, rest) => self.fits(at, class)?.then_some((at + 1, rest)),
                },
            };
            let Some(next) = next else { return Ok(None) };
            (at, pattern) = next;
        }
    }

    fn repeated(&mut self, at: usize, class: &[u8], mark: u8, rest: &[u8]) -> End {
        let mut count = 0;
        if mark == b'-' {
            loop {
                let end = self.attempt(at + count, rest)?;
                if end.is_some() || !self.fits(at + count, class)? {
                    return Ok(end);
                }
                count += 1;
            }
        }
        while (mark != b'?' || count == 0) && self.fits(at + count, class)? {
            count += 1;
        }
        let mut ends =
            (usize::from(mark == b'+')..=count).rev().map(|it| self.attempt(at + it, rest));
        ends.find_map(Result::transpose).transpose()
    }

    fn open(&mut self, capture: Capture, at: usize, rest: &[u8]) -> End {
        if self.captures.len() == MAX_CAPTURES {
            return Err(Error::runtime("too many captures"));
        }
        self.captures.push(capture);
        let end = self.attempt(at, rest)?;
        self.captures.pop_if(|_| end.is_none());
        Ok(end)
    }

    fn close(&mut self, at: usize, rest: &[u8]) -> End {
        let mut captures = self.captures.iter().copied().enumerate();
        let Some((place, Capture::Open(from))) =
            captures.rfind(|it| matches!(it.1, Capture::Open(_)))
        else {
            return Err(Error::runtime("invalid pattern capture"));
        };
        self.captures[place] = Capture::Closed(from, at);
        let end = self.attempt(at, rest)?;
        if end.is_none() {
            self.captures[place] = Capture::Open(from);
        }
        Ok(end)
    }

    fn balanced(&mut self, at: usize, open: u8, close: u8) -> End {
        if self.text.get(at) != Some(&open) {
            return Ok(None);
        }
        let mut depth = 1;
        for (place, &byte) in self.text.iter().enumerate().skip(at + 1) {
            self.meter.count_work()?;
            depth += if byte == close { -1 } else { i32::from(byte == open) };
            if depth == 0 {
                return Ok(Some(place + 1));
            }
        }
        Ok(None)
    }

    fn frontier<'p>(&self, at: usize, pattern: &'p [u8]) -> Result<Option<(usize, &'p [u8])>> {
        if !pattern.starts_with(b"[") {
            return Err(Error::runtime("missing '[' after '%f' in pattern"));
        }
        budget::check_time()?;
        let (class, rest) = split_class(pattern)?;
        let has = |place: usize| in_class(self.text.get(place).copied().unwrap_or(0), class);
        Ok((!has(at.wrapping_sub(1)) && has(at)).then_some((at, rest)))
    }

    fn repeat_of(&self, at: usize, digit: u8) -> End {
        budget::check_time()?;
        match self.captures.get(usize::from(digit.wrapping_sub(b'1'))) {
            Some(&Capture::Closed(from, to)) => {
                Ok(self.text[at..].starts_with(&self.text[from..to]).then_some(at + to - from))
            }
            Some(Capture::Position(_)) => Ok(None),
            _ => Err(Error::runtime("invalid capture index")),
        }
    }

    #[inline]
    fn fits(&mut self, at: usize, class: &[u8]) -> Result<bool> {
        self.meter.count_much_work(class.len())?;
        Ok(self.text.get(at).is_some_and(|&byte| in_class(byte, class)))
    }
}

/// The class that the first byte of any match is in, if that is plain to see.
fn first_class(pattern: &[u8]) -> Option<&[u8]> {
    match pattern {
        [] | [b'(' | b')' | b'$', ..] | [b'%', b'b' | b'f' | b'0'..=b'9', ..] => None,
        _ => {
            let (class, rest) = split_class(pattern).ok()?;
            (!matches!(rest, [b'?' | b'*' | b'-', ..])).then_some(class)
        }
    }
}

/// The part of a pattern that matches one byte, and the rest.
fn split_class(pattern: &[u8]) -> Result<(&[u8], &[u8])> {
    let length = match pattern {
        [b'%'] => return Err(Error::runtime("malformed pattern (ends with '%')")),
        [b'%', ..] => 2,
        [b'[', ..] => {
            // The first member may be a bracket.
            let mut end = if pattern.starts_with(b"[^") { 2 } else { 1 };
            loop {
                end += if pattern.get(end) == Some(&b'%') { 2 } else { 1 };
                match pattern.get(end) {
                    None => return Err(Error::runtime("malformed pattern (missing ']')")),
                    Some(b']') => break end + 1,
                    Some(_) => {}
                }
            }
        }
        _ => 1,
    };
    Ok(pattern.split_at(length))
}

#[inline]
fn in_class(byte: u8, class: &[u8]) -> bool {
    match class {
        [b'.'] => true,
        [b'%', letter] => in_named_class(byte, *letter),
        [b'[', b'^', members @ .., b']'] => !in_set(byte, members),
        [b'[', members @ .., b']'] => in_set(byte, members),
        _ => class == [byte],
    }
}

fn in_set(byte: u8, mut members: &[u8]) -> bool {
    loop {
        let (found, rest) = match members {
            [] => return false,
            [b'%', letter, rest @ ..] => (in_named_class(byte, *letter), rest),
            [from, b'-', to, rest @ ..] => ((*from..=*to).contains(&byte), rest),
            [only, rest @ ..] => (*only == byte, rest),
        };
        if found {
            return true;
        }
        members = rest;
    }
}

fn in_named_class(byte: u8, letter: u8) -> bool {
    let found = match letter.to_ascii_lowercase() {
        b'a' => byte.is_ascii_alphabetic(),
        b'c' => byte.is_ascii_control(),
        b'd' => byte.is_ascii_digit(),
        b'l' => byte.is_ascii_lowercase(),
        b'p' => byte.is_ascii_punctuation(),
        b's' => matches!(byte, b' ' | b'\t'..=b'\r'),
        b'u' => byte.is_ascii_uppercase(),
        b'w' => byte.is_ascii_alphanumeric(),
        b'x' => byte.is_ascii_hexdigit(),
        b'z' => byte == 0,
        _ => return byte == letter,
    };
    found != letter.is_ascii_uppercase()
}
