//! A blocking RESP2 client.

mod framing;

use std::io::{Read, Write};
use std::path::Path;
use std::str::FromStr;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use bytes::{Bytes, BytesMut};
use redis_protocol::resp2::decode::decode_bytes_mut;
use redis_protocol::resp2::encode::extend_encode_borrowed;
use redis_protocol::resp2::types::{BorrowedFrame, BytesFrame};

use crate::config::tls::Connector;
use crate::config::{Login, Target};
use crate::limits;
use crate::replica::net;
use framing::Framing;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// Longer than any request may take.
const REPLY_TIMEOUT: Duration = Duration::from_secs(90);
/// A server limits a reply by its strings and 4 bytes for each. On the wire an empty one takes 6.
const REPLY_BYTES: usize = limits::OUTPUT_BYTES / 4 * 6;

trait Stream: Read + Write + Send {}

impl<S: Read + Write + Send> Stream for S {}

pub struct Remote {
    stream: Box<dyn Stream>,
    unsent: BytesMut,
    unread: BytesMut,
    database: u32,
}

/// An error reply.
#[derive(Debug, thiserror::Error)]
#[error("{}", .0.trim_start_matches("ERR "))]
pub struct Refused(String);

/// After this the connection is of no more use.
#[derive(Debug, thiserror::Error)]
#[error("the reply is too long")]
pub struct TooLong;

pub struct Frame(BytesFrame);

pub struct Info(String);

impl Info {
    pub fn fields(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.lines().filter_map(|line| line.split_once(':'))
    }

    pub fn field(&self, name: &str) -> Result<&str> {
        self.fields().find(|it| it.0 == name).map(|it| it.1).ok_or_else(unexpected)
    }

    /// A part of a field such as `db0:keys=1,expires=0`.
    pub fn part(&self, name: &str, part: &str) -> Option<&str> {
        self.field(name).ok()?.split(',').find_map(|it| it.strip_prefix(part)?.strip_prefix('='))
    }

    pub fn number<T: FromStr>(&self, name: &str) -> Result<T> {
        self.field(name)?.parse().map_err(|_| unexpected())
    }
}

impl Refused {
    pub fn has_code(error: &anyhow::Error, code: &str) -> bool {
        error.downcast_ref().is_some_and(|Self(text)| text.split(' ').next() == Some(code))
    }
}

impl Remote {
    pub fn connect(Target { host, port, login }: &Target) -> Result<Self> {
        Self::connect_to(&net::address(host, *port), login)
    }

    pub fn connect_to(address: &str, login: &Login) -> Result<Self> {
        let mut remote = Self::open(address, login.tls_ca_file.as_deref())?;
        if let Some(password) = login.password()? {
            remote.log_in(&["default", password.expose()])?;
        }
        Ok(remote)
    }

    /// With TLS, if there is an `authority` to trust.
    pub fn open(address: &str, authority: Option<&Path>) -> Result<Self> {
        let tls = authority.map(Connector::load).transpose()?;
        let stream = net::connect(address, CONNECT_TIMEOUT)
            .with_context(|| format!("cannot reach a server at {address}"))?;
        net::prepare(&stream, REPLY_TIMEOUT)?;
        let stream: Box<dyn Stream> = match tls {
            Some(tls) => Box::new(rustls::StreamOwned::new(tls.connect(address)?, stream)),
            None => Box::new(stream),
        };
        Ok(Self { stream, unsent: BytesMut::new(), unread: BytesMut::new(), database: 0 })
    }

    /// Only the code of a refusal is passed on, since the rest may quote the password.
    pub fn log_in(&mut self, arguments: &[impl AsRef<[u8]>]) -> Result<()> {
        let words: Vec<&[u8]> =
            [&b"AUTH"[..]].into_iter().chain(arguments.iter().map(AsRef::as_ref)).collect();
        self.call(&words).map(drop).map_err(|error| match error.downcast_ref() {
            Some(Refused(text)) => {
                anyhow!("{}: the login was refused", text.split(' ').next().unwrap_or_default())
            }
            None => error,
        })
    }

    pub fn select(&mut self, database: u32) -> Result<()> {
        if self.database != database {
            self.call(&["SELECT", &database.to_string()])?;
            self.database = database;
        }
        Ok(())
    }

    /// Reads the server's time once, and gives a clock that runs on from there, in Unix milliseconds.
    /// This machine's own may be wrong.
    pub fn clock(&mut self) -> Result<impl Fn() -> i64 + use<>> {
        let [seconds, micros] = self.call(&["TIME"])?.fields()?;
        let (seconds, micros): (i64, i64) = (seconds.text()?.parse()?, micros.text()?.parse()?);
        let read = Instant::now();
        Ok(move || seconds * 1000 + micros / 1000 + read.elapsed().as_millis() as i64)
    }

    pub fn info(&mut self) -> Result<Info> {
        Ok(Info(String::from_utf8_lossy(&self.call(&["INFO"])?.bytes()?).into_owned()))
    }

    pub fn call(&mut self, words: &[impl AsRef<[u8]>]) -> Result<Frame> {
        self.queue(words)?;
        self.receive()
    }

    pub fn queue(&mut self, words: &[impl AsRef<[u8]>]) -> Result<()> {
        let words: Vec<_> =
            words.iter().map(|word| BorrowedFrame::BulkString(word.as_ref())).collect();
        extend_encode_borrowed(&mut self.unsent, &BorrowedFrame::Array(&words), false)?;
        Ok(())
    }

    /// Sends what is queued, and gives the next reply.
    pub fn receive(&mut self) -> Result<Frame> {
        self.stream.write_all(&self.unsent.split()).context("cannot write to the server")?;
        let mut framing = Framing::new();
        loop {
            if framing.may_be_whole(&self.unread) {
                match decode_bytes_mut(&mut self.unread)
                    .context("the reply is not RESP; the server may need --tls-ca-file")?
                {
                    Some((BytesFrame::Error(text), ..)) => bail!(Refused(text.to_string())),
                    Some((frame, ..)) => return Ok(Frame(frame)),
                    None => {}
                }
            }
            ensure!(self.unread.len() < REPLY_BYTES, TooLong);
            let mut chunk = [0; 64 << 10];
            let count = self.stream.read(&mut chunk).context("no reply from the server")?;
            ensure!(count > 0, "the server closed the connection");
            self.unread.extend_from_slice(&chunk[..count]);
        }
    }
}

impl Frame {
    pub fn is_null(&self) -> bool {
        matches!(self.0, BytesFrame::Null)
    }

    /// An error inside an array, as `EXEC` may give, becomes a refusal.
    pub fn accepted(self) -> Result<Self> {
        match self.0 {
            BytesFrame::Error(text) => bail!(Refused(text.to_string())),
            _ => Ok(self),
        }
    }

    pub fn list(self) -> Result<Vec<Self>> {
        let BytesFrame::Array(items) = self.0 else { return Err(unexpected()) };
        Ok(items.into_iter().map(Self).collect())
    }

    pub fn fields<const N: usize>(self) -> Result<[Self; N]> {
        self.list()?.try_into().map_err(|_| unexpected())
    }

    pub fn integer<T: TryFrom<i64>>(self) -> Result<T> {
        let BytesFrame::Integer(number) = self.0 else { return Err(unexpected()) };
        number.try_into().map_err(|_| unexpected())
    }

    pub fn bytes(self) -> Result<Bytes> {
        let (BytesFrame::BulkString(bytes) | BytesFrame::SimpleString(bytes)) = self.0 else {
            return Err(unexpected());
        };
        Ok(bytes)
    }

    pub fn strings(self) -> Result<Vec<Bytes>> {
        self.list()?.into_iter().map(Self::bytes).collect()
    }

    pub fn text(self) -> Result<String> {
        Ok(self.bytes()?.escape_ascii().to_string())
    }
}

fn unexpected() -> anyhow::Error {
    anyhow!("the reply is not what was expected")
}
