//! Cuts a client's byte stream into requests.
//!
//! The work is linear in the input however it is split, and memory follows the bytes that have
//! arrived, never a length that was only declared.

use std::mem;

use bytes::{Buf, BytesMut};

use super::{Words, inline, release_if_large};
use crate::limits;
use crate::value::Reply;

#[derive(Debug, PartialEq, Eq)]
pub struct Request {
    /// Never empty.
    pub arguments: Words,
    /// Where in the stream the request began.
    pub offset: u64,
}

/// Why the stream cannot be read any further. The texts are those of Redis, where it has one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ProtocolError {
    #[error("invalid multibulk length")]
    ArgumentCount,
    #[error("too big mbulk count string")]
    LongArgumentCount,
    #[error("expected '$', got '{}'", .0.escape_ascii())]
    NotBulk(u8),
    #[error("invalid bulk length")]
    BulkLength,
    #[error("too big bulk count string")]
    LongBulkLength,
    #[error("invalid CRLF in request")]
    BulkEnd,
    #[error("too big request")]
    LargeRequest,
    #[error("too big inline request")]
    LongInline,
    #[error("unbalanced quotes in request")]
    Quotes,
    #[error("unauthenticated multibulk length")]
    UnauthenticatedArgumentCount,
    #[error("unauthenticated bulk length")]
    UnauthenticatedBulkLength,
    /// A web page can make a browser post to this port, and the body would run as inline commands.
    #[error("this port does not speak HTTP")]
    Http,
}

impl From<ProtocolError> for Reply {
    fn from(error: ProtocolError) -> Self {
        Self::Error(format!("ERR Protocol error: {error}").into_bytes().into())
    }
}

/// `Ok(None)` until more of the stream has arrived.
type Parsed<T> = Result<Option<T>, ProtocolError>;

#[derive(Default)]
pub struct Requests {
    input: Input,
    /// Where the request being read began.
    offset: u64,
    partial: Option<Multibulk>,
}

impl Requests {
    pub fn feed(&mut self, bytes: &[u8]) {
        self.input.buffer.extend_from_slice(bytes);
        self.input.received += bytes.len() as u64;
    }

    /// The length of the stream so far.
    pub fn received(&self) -> u64 {
        self.input.received
    }

    /// How much of it [`Self::pop`] has yet to take in.
    pub fn backlog(&self) -> usize {
        self.input.buffer.len()
    }

    /// The memory that the request being read takes.
    pub fn unfinished_bytes(&self) -> usize {
        self.partial.as_ref().map_or(0, |partial| partial.arguments.bytes())
    }

    /// Whether only small requests are allowed from now on.
    pub fn restrict(&mut self, restricted: bool) {
        self.input.restricted = restricted;
    }

    /// The next whole request. After an error the rest of the stream has no meaning.
    pub fn pop(&mut self) -> Parsed<Request> {
        while let Some(arguments) = self.frame()? {
            let end = self.received() - self.backlog() as u64;
            let offset = mem::replace(&mut self.offset, end);
            // As in Redis, a blank line or an empty array is no request, and gets no reply.
            if !arguments.is_empty() {
                return Ok(Some(Request { arguments, offset }));
            }
        }
        release_if_large(&mut self.input.buffer);
        Ok(None)
    }

    fn frame(&mut self) -> Parsed<Words> {
        if self.partial.is_none()
            && let Some(arguments) = self.input.small_request()
        {
            return Ok(Some(arguments));
        }
        let multibulk = match (&mut self.partial, self.input.buffer.first()) {
            (Some(multibulk), _) => multibulk,
            (None, None) => return Ok(None),
            (None, Some(b'*')) => match self.input.argument_count()? {
                Some(count) => self.partial.insert(Multibulk::new(count)),
                None => return Ok(None),
            },
            (None, Some(_)) => return self.input.line(ProtocolError::LongInline, inline_request),
        };
        let arguments = multibulk.read(&mut self.input)?;
        if arguments.is_some() {
            self.partial = None;
        }
        Ok(arguments)
    }
}

fn inline_request(line: &[u8]) -> Result<Words, ProtocolError> {
    let mut parts = line.trim_ascii().split(|&byte| byte == b' ');
    let (first, count, last) =
        (parts.next().unwrap_or_default(), parts.clone().count(), parts.next_back());
    let is_request_line =
        count == 2 && matches!(last, Some(b"HTTP/1.0" | b"HTTP/1.1" | b"HTTP/2.0"));
    if is_request_line
        || first.eq_ignore_ascii_case(b"POST")
        || first.eq_ignore_ascii_case(b"Host:")
    {
        return Err(ProtocolError::Http);
    }
    inline::split(line).ok_or(ProtocolError::Quotes)
}

/// A request in array form, of which only a part may have arrived.
struct Multibulk {
    count: usize,
    arguments: Words,
    /// The sum of the lengths declared so far.
    declared: usize,
    /// The length of the argument being read, once it is known.
    length: Option<usize>,
}

impl Multibulk {
    fn new(count: usize) -> Self {
        Self { count, arguments: Words::default(), declared: 0, length: None }
    }

    fn read(&mut self, input: &mut Input) -> Parsed<Words> {
        while self.arguments.len() < self.count {
            let Some(length) = self.next_length(input)? else { return Ok(None) };
            let Some(()) = input.bulk(length, &mut self.arguments)? else { return Ok(None) };
            self.length = None;
        }
        Ok(Some(mem::take(&mut self.arguments)))
    }

    fn next_length(&mut self, input: &mut Input) -> Parsed<usize> {
        if self.length.is_none() {
            self.length = input.bulk_length()?;
            self.declared += self.length.unwrap_or(0);
        }
        if self.declared > limits::REQUEST_BYTES {
            return Err(ProtocolError::LargeRequest);
        }
        Ok(self.length)
    }
}

/// The unread part of the stream, and the tokens that can be taken from its front.
#[derive(Default)]
struct Input {
    buffer: BytesMut,
    received: u64,
    /// This many leading bytes hold no line feed, so a line that trickles in is searched once.
    searched: usize,
    restricted: bool,
}

impl Input {
    /// Takes the commonest kind of request in one pass: one that is whole, sound and far from any limit.
    fn small_request(&mut self) -> Option<Words> {
        let unread = Some(&self.buffer[..]).filter(|_| !self.restricted && self.searched == 0)?;
        let ((count, mut rest), mut words) = (small_header(b'*', unread)?, Words::default());
        for _ in 0..count {
            let (length, body) = small_header(b'$', rest)?;
            let (word, end) = body.split_at_checked(length)?;
            rest = end.strip_prefix(b"\r\n")?;
            words.push(word);
        }
        self.buffer.advance(self.buffer.len() - rest.len());
        Some(words)
    }

    fn argument_count(&mut self) -> Parsed<usize> {
        let count = self.line(ProtocolError::LongArgumentCount, |line| {
            header_number(line)
                .and_then(|count| usize::try_from(count.max(0)).ok())
                .filter(|&count| count <= limits::ARGUMENTS)
                .ok_or(ProtocolError::ArgumentCount)
        })?;
        let too_many = self.restricted && count > Some(limits::UNAUTHENTICATED_ARGUMENTS);
        if too_many { Err(ProtocolError::UnauthenticatedArgumentCount) } else { Ok(count) }
    }

    fn bulk_length(&mut self) -> Parsed<usize> {
        if let Some(&other) = self.buffer.first().filter(|&&kind| kind != b'$') {
            return Err(ProtocolError::NotBulk(other));
        }
        let length = self.line(ProtocolError::LongBulkLength, |line| {
            header_number(line)
                .and_then(|length| usize::try_from(length).ok())
                .filter(|&length| length <= limits::VALUE_BYTES)
                .ok_or(ProtocolError::BulkLength)
        })?;
        let too_long = self.restricted && length > Some(limits::UNAUTHENTICATED_ARGUMENT_BYTES);
        if too_long { Err(ProtocolError::UnauthenticatedBulkLength) } else { Ok(length) }
    }

    /// Moves what has arrived of an argument into `words`, and ends the word once it is whole.
    fn bulk(&mut self, length: usize, words: &mut Words) -> Parsed<()> {
        let arrived = self.buffer.len().min(length - words.unended_len());
        words.extend_word(&self.buffer[..arrived]);
        self.buffer.advance(arrived);
        match self.buffer[..] {
            [] | [b'\r'] => Ok(None),
            [b'\r', b'\n', ..] => {
                self.buffer.advance(2);
                words.end_word();
                Ok(Some(()))
            }
            _ => Err(ProtocolError::BulkEnd),
        }
    }

    /// Takes one line, and gives it to `parse` without its line feed.
    fn line<T>(
        &mut self,
        too_long: ProtocolError,
        parse: impl FnOnce(&[u8]) -> Result<T, ProtocolError>,
    ) -> Parsed<T> {
        let window = &self.buffer[..self.buffer.len().min(limits::INLINE_BYTES)];
        let Some(found) = memchr::memchr(b'\n', &window[self.searched..]) else {
            self.searched = window.len();
            return if window.len() < limits::INLINE_BYTES { Ok(None) } else { Err(too_long) };
        };
        let end = mem::take(&mut self.searched) + found;
        let parsed = parse(&window[..end])?;
        self.buffer.advance(end + 1);
        Ok(Some(parsed))
    }
}

/// A number from 1 to 999 in a line of this kind, and what follows that line.
fn small_header(kind: u8, input: &[u8]) -> Option<(usize, &[u8])> {
    let digit = |byte: &u8| byte.is_ascii_digit().then(|| usize::from(byte - b'0'));
    match input.strip_prefix(&[kind])? {
        [b'0', ..] => None,
        [a, b'\r', b'\n', rest @ ..] => Some((digit(a)?, rest)),
        [a, b, b'\r', b'\n', rest @ ..] => Some((10 * digit(a)? + digit(b)?, rest)),
        [a, b, c, b'\r', b'\n', rest @ ..] => {
            Some((100 * digit(a)? + 10 * digit(b)? + digit(c)?, rest))
        }
        _ => None,
    }
}

/// The number in a line such as `*3\r`. As in Redis, it has no plus sign and no leading zero.
fn header_number(line: &[u8]) -> Option<i64> {
    let (sign, digits) = match line.get(1..)?.strip_suffix(b"\r")? {
        b"0" => return Some(0),
        [b'-', digits @ ..] => (-1, digits),
        digits => (1, digits),
    };
    if matches!(digits, [] | [b'0', ..]) {
        return None;
    }
    digits.iter().try_fold(0_i64, |number, &digit| {
        number.checked_mul(10)?.checked_add(sign * i64::from(char::from(digit).to_digit(10)?))
    })
}
