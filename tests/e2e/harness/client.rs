//! A small blocking Redis client. Its `try_` methods return I/O errors; the others panic on them.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpStream};

use bytes::{Bytes, BytesMut};
use redis_protocol::resp2;
use redis_protocol::resp2::types::{BorrowedFrame, BytesFrame};

use super::PATIENCE;

pub struct Client {
    stream: TcpStream,
    unread: BytesMut,
    chunk: Box<[u8]>,
}

/// A RESP2 reply. For RESP3, use the `_raw` methods.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Reply {
    /// A simple or a bulk string.
    Text(Bytes),
    Error(String),
    Integer(i64),
    Null,
    Array(Vec<Reply>),
}

/// The text of `INFO`.
#[derive(Debug)]
pub struct Info(String);

/// A request as it goes on the wire.
pub fn encode(arguments: &[impl AsRef<[u8]>]) -> BytesMut {
    let bulks: Vec<_> = arguments.iter().map(|a| BorrowedFrame::BulkString(a.as_ref())).collect();
    let mut bytes = BytesMut::new();
    resp2::encode::extend_encode_borrowed(&mut bytes, &BorrowedFrame::Array(&bulks), false)
        .unwrap();
    bytes
}

impl Client {
    pub fn connect(address: SocketAddr) -> io::Result<Self> {
        let stream = TcpStream::connect(address)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.set_write_timeout(Some(PATIENCE))?;
        Ok(Self { stream, unread: BytesMut::new(), chunk: vec![0; 256 * 1024].into() })
    }

    /// Runs a command whose arguments are separated by spaces.
    #[track_caller]
    pub fn run(&mut self, command: &str) -> Reply {
        self.try_run(command).unwrap()
    }

    pub fn try_run(&mut self, command: &str) -> io::Result<Reply> {
        self.stream.write_all(&encode(&command.split(' ').collect::<Vec<_>>()))?;
        self.try_read_raw().map(Reply::decode)
    }

    #[track_caller]
    pub fn call(&mut self, arguments: &[impl AsRef<[u8]>]) -> Reply {
        Reply::decode(self.call_raw(arguments))
    }

    /// The exact bytes of the reply, in either dialect.
    #[track_caller]
    pub fn call_raw(&mut self, arguments: &[impl AsRef<[u8]>]) -> Bytes {
        self.write(&encode(arguments));
        self.read_raw()
    }

    /// Sends all of `commands` before it reads any reply.
    #[track_caller]
    pub fn pipeline(&mut self, commands: &[impl AsRef<str>]) -> Vec<Reply> {
        let request = |command: &str| encode(&command.split(' ').collect::<Vec<_>>());
        self.write(&commands.iter().flat_map(|c| request(c.as_ref())).collect::<Vec<_>>());
        commands.iter().map(|_| self.read()).collect()
    }

    #[track_caller]
    pub fn info(&mut self) -> Info {
        Info(self.run("INFO").text().to_owned())
    }

    #[track_caller]
    pub fn write(&mut self, bytes: &[u8]) {
        self.stream.write_all(bytes).unwrap();
    }

    pub fn try_write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.stream.write_all(bytes)
    }

    pub fn try_read(&mut self) -> io::Result<Reply> {
        self.try_read_raw().map(Reply::decode)
    }

    pub fn close_write_half(&mut self) {
        self.stream.shutdown(Shutdown::Write).unwrap();
    }

    #[track_caller]
    pub fn read(&mut self) -> Reply {
        Reply::decode(self.read_raw())
    }

    #[track_caller]
    pub fn read_raw(&mut self) -> Bytes {
        self.try_read_raw().unwrap()
    }

    /// Every reply until the server closes the connection, which it must do without a reset.
    #[track_caller]
    pub fn read_to_end(&mut self) -> Vec<Reply> {
        let mut replies = Vec::new();
        loop {
            match self.try_read_raw() {
                Ok(raw) => replies.push(Reply::decode(raw)),
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => break,
                Err(error) => panic!("{error}, after {} replies", replies.len()),
            }
        }
        assert!(self.unread.is_empty(), "closed in the middle of a reply");
        replies
    }

    pub fn try_read_raw(&mut self) -> io::Result<Bytes> {
        loop {
            if let Some(length) = split_reply(&mut &self.unread[..]).map(<[u8]>::len) {
                return Ok(self.unread.split_to(length).freeze());
            }
            match self.stream.read(&mut self.chunk) {
                Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
                Ok(count) => self.unread.extend_from_slice(&self.chunk[..count]),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }
}

/// Takes the first reply off `bytes`, in either dialect, once all of it is there.
///
/// An error may quote a binary argument, and the decoders of `redis-protocol` insist on UTF-8.
pub fn split_reply<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (mut end, mut missing) = (0, 1);
    while missing > 0 {
        let line = &bytes[end..][..memchr::memchr(b'\n', &bytes[end..])? + 1];
        let count = || str::from_utf8(&line[1..]).unwrap().trim_end().parse::<usize>().ok();
        (end, missing) = (end + line.len(), missing - 1);
        match line[0] {
            b'$' | b'=' => end += count().map_or(0, |length| length + 2),
            b'*' | b'~' | b'>' => missing += count().unwrap_or(0),
            b'%' => missing += 2 * count().unwrap(),
            _ => {}
        }
        bytes.get(..end)?;
    }
    bytes.split_off(..end)
}

impl Reply {
    #[track_caller]
    pub fn text(&self) -> &str {
        let Self::Text(bytes) = self else { panic!("{self:?} is not a string") };
        str::from_utf8(bytes).unwrap()
    }

    #[track_caller]
    pub fn integer(&self) -> i64 {
        let Self::Integer(number) = self else { panic!("{self:?} is not an integer") };
        *number
    }

    #[track_caller]
    pub fn error(&self) -> &str {
        let Self::Error(text) = self else { panic!("{self:?} is not an error") };
        text
    }

    #[track_caller]
    pub fn items(&self) -> &[Self] {
        let Self::Array(items) = self else { panic!("{self:?} is not an array") };
        items
    }

    #[track_caller]
    pub fn texts(&self) -> Vec<&str> {
        self.items().iter().map(Self::text).collect()
    }

    /// The first word of an error, such as `NOQUORUM`.
    pub fn error_code(&self) -> Option<&str> {
        if let Self::Error(text) = self { text.split(' ').next() } else { None }
    }

    fn decode(raw: Bytes) -> Self {
        let (frame, _) = resp2::decode::decode_bytes(&raw).unwrap().unwrap();
        frame.into()
    }
}

impl From<BytesFrame> for Reply {
    fn from(frame: BytesFrame) -> Self {
        match frame {
            BytesFrame::SimpleString(bytes) | BytesFrame::BulkString(bytes) => Self::Text(bytes),
            BytesFrame::Error(text) => Self::Error(text.to_string()),
            BytesFrame::Integer(number) => Self::Integer(number),
            BytesFrame::Null => Self::Null,
            BytesFrame::Array(items) => Self::Array(items.into_iter().map(Self::from).collect()),
        }
    }
}

impl PartialEq<&str> for Reply {
    fn eq(&self, text: &&str) -> bool {
        matches!(self, Self::Text(bytes) if bytes == text)
    }
}

impl PartialEq<i64> for Reply {
    fn eq(&self, number: &i64) -> bool {
        *self == Self::Integer(*number)
    }
}

impl Info {
    #[track_caller]
    pub fn field(&self, name: &str) -> &str {
        let value = self.0.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
        value.unwrap_or_else(|| panic!("no {name} in {}", self.0))
    }

    #[track_caller]
    pub fn number(&self, name: &str) -> u64 {
        self.field(name).parse().unwrap()
    }

    /// For a field that an earlier build may lack.
    pub fn try_number(&self, name: &str) -> Option<u64> {
        self.0.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':')?.parse().ok())
    }

    pub fn peers_up(&self) -> usize {
        self.0.lines().filter(|line| line.starts_with("peer") && line.contains("state=up")).count()
    }
}
