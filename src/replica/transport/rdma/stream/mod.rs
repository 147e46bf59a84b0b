//! A byte stream over a queue pair's messages, with flow control by credits.
//!
//! A message must find a receive buffer waiting. So each end starts with `WINDOW` credits, spends
//! one on each message of data, and gets it back once the other end's reader has emptied that
//! buffer. A message is one byte, the credits it returns, and then its data.
//!
//! If no data is going the other way, credits return in a bare message. That costs no credit, or
//! two full ends could each wait for the other. It needs no credit either: it returns at least
//! `BARE_CREDITS`, so few can be on their way at once, and there are spare buffers for that many.
//!
//! An emptied buffer goes back to the device only with our next send. That is soon enough, since it
//! takes a send of ours to let the peer send more, be it data or a bare message.

#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};

pub const WINDOW: u8 = 32;
const BARE_CREDITS: u8 = WINDOW / 2;
/// How many buffers an end has for receiving, and how many for sending.
pub const BUFFERS: usize = (WINDOW + WINDOW / BARE_CREDITS) as usize;
pub const BUFFER_BYTES: usize = 16 * 1024;
const HEADER_BYTES: usize = 1;
const DATA_BYTES: usize = BUFFER_BYTES - HEADER_BYTES;

/// Carries messages reliably and in order, into `BUFFERS` receive buffers. No method blocks.
pub trait Channel {
    /// Holds a receive buffer until it is recycled.
    type Message;

    /// Whether a send buffer is free. `poll` frees them, with no help from the peer's process.
    fn can_send(&self) -> bool;
    /// The one that the next `queue` sends, which must be free.
    fn send_buffer(&mut self) -> &mut [u8];
    fn queue(&mut self, length: usize);
    /// Gives the device the buffers that were recycled, and then the messages that were queued.
    fn post(&mut self) -> io::Result<()>;
    fn poll(&mut self) -> io::Result<Option<Self::Message>>;
    fn bytes<'a>(&'a self, message: &'a Self::Message) -> &'a [u8];
    fn recycle(&mut self, message: Self::Message);
}

pub struct Stream<C: Channel> {
    pub channel: C,
    /// Messages of data that we may send.
    credits: u8,
    /// Buffers that we have emptied, and not yet told the peer of.
    owed: u8,
    unread: VecDeque<C::Message>,
    /// How far the reader is into the first unread message.
    offset: usize,
    /// Whether the writer is filling the next send buffer, so that no bare message can take it.
    has_lent: bool,
}

impl<C: Channel> Stream<C> {
    pub fn new(channel: C) -> Self {
        let unread = VecDeque::with_capacity(WINDOW.into());
        Self { channel, credits: WINDOW, owed: 0, unread, offset: HEADER_BYTES, has_lent: false }
    }

    /// Room for the data of the next message, if that may be sent and can be so long.
    pub fn lend(&mut self, bytes: usize) -> Option<&mut [u8]> {
        if self.credits == 0 || !self.channel.can_send() || bytes > DATA_BYTES {
            return None;
        }
        self.has_lent = true;
        Some(&mut self.channel.send_buffer()[HEADER_BYTES..][..bytes])
    }

    /// Queues what was lent. `flush` sends it.
    pub fn commit(&mut self, bytes: usize) {
        assert!(std::mem::take(&mut self.has_lent) && bytes > 0);
        self.credits -= 1;
        self.queue(bytes);
    }

    /// Whether there is nothing to read, and no more can be written than at the last try.
    pub fn is_idle(&mut self) -> io::Result<bool> {
        let can_write = |it: &Self| it.credits > 0 && it.channel.can_send();
        let could_write = can_write(self);
        self.collect()?;
        Ok(self.unread.is_empty()
            && !self.has_a_bare_message_due()
            && can_write(self) == could_write)
    }

    /// Takes in what has arrived. The checks bound the loop, whatever the peer does.
    fn collect(&mut self) -> io::Result<()> {
        while let Some(message) = self.channel.poll()? {
            let (&returned, data) =
                self.channel.bytes(&message).split_first().ok_or_else(|| breach("is empty"))?;
            if returned > WINDOW - self.credits || (data.is_empty() && returned < BARE_CREDITS) {
                return Err(breach("returns a wrong number of credits"));
            }
            self.credits += returned;
            if data.is_empty() {
                self.channel.recycle(message);
            } else if self.unread.len() < usize::from(WINDOW - self.owed) {
                self.unread.push_back(message);
            } else {
                return Err(breach("was sent without a credit"));
            }
        }
        Ok(())
    }

    fn has_a_bare_message_due(&self) -> bool {
        self.owed >= BARE_CREDITS && self.channel.can_send() && !self.has_lent
    }

    fn queue(&mut self, data_bytes: usize) {
        self.channel.send_buffer()[0] = std::mem::take(&mut self.owed);
        self.channel.queue(HEADER_BYTES + data_bytes);
    }
}

impl<C: Channel> Read for Stream<C> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.collect()?;
        let mut filled = 0;
        while let Some(message) = self.unread.front() {
            let mut data = &self.channel.bytes(message)[self.offset..];
            let count = data.read(&mut buffer[filled..])?;
            filled += count;
            self.offset += count;
            if !data.is_empty() {
                break;
            }
            self.channel.recycle(self.unread.pop_front().expect("it was just read"));
            self.offset = HEADER_BYTES;
            self.owed += 1;
        }
        // An empty read gets here too, in case the last one found no send buffer free.
        if self.has_a_bare_message_due() {
            self.queue(0);
            self.channel.post()?;
        }
        progress(filled, buffer)
    }
}

impl<C: Channel> Write for Stream<C> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.collect()?;
        let mut written = 0;
        for data in bytes.chunks(DATA_BYTES) {
            let Some(buffer) = self.lend(data.len()) else { break };
            buffer.copy_from_slice(data);
            self.commit(data.len());
            written += data.len();
        }
        if written > 0 {
            self.channel.post()?;
        }
        progress(written, bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.channel.post()
    }
}

fn progress(count: usize, asked: &[u8]) -> io::Result<usize> {
    if count == 0 && !asked.is_empty() { Err(ErrorKind::WouldBlock.into()) } else { Ok(count) }
}

fn breach(what: &str) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, format!("an RDMA message {what}"))
}
