//! Turns replies into a client's byte stream, in RESP2 or RESP3.
//!
//! `redis-protocol` is the tests' oracle for this. It is not used here, because its maps and sets
//! lose their order, and its errors must be UTF-8 while ours may quote a binary argument.

use std::collections::VecDeque;

use bytes::{Buf, BufMut, Bytes, BytesMut};

use super::release_if_large;
use crate::value::{Reply, RespVersion};

/// A string of this size is worth a write of its own, and is sent without being copied. No buffer
/// grows much beyond it either, so a long backlog is never moved.
const CHUNK_BYTES: usize = 64 * 1024;

/// Encoded replies, to be read through [`Buf`].
#[derive(Default)]
pub struct Replies {
    /// None is empty.
    chunks: VecDeque<Bytes>,
    chunk_bytes: usize,
    /// Follows the chunks. While replies are small and promptly read, it is all there is.
    tail: BytesMut,
}

impl Replies {
    pub fn push(&mut self, reply: &Reply, version: RespVersion) {
        use RespVersion::{Resp2, Resp3};
        if self.tail.len() >= CHUNK_BYTES {
            self.seal_tail();
        }
        match (reply, version) {
            (Reply::Simple(text), _) => self.put_line(b'+', text),
            (Reply::Error(text), _) => self.put_line(b'-', text),
            (Reply::Integer(number), _) => self.put_header(b':', *number),
            (Reply::Bulk(bytes), _) if bytes.len() >= CHUNK_BYTES => self.put_shared(bytes),
            (Reply::Bulk(bytes), _) => self.put_string(b'$', bytes),
            (Reply::Null, Resp2) => self.put_header(b'$', -1),
            (Reply::NullArray, Resp2) => self.put_header(b'*', -1),
            (Reply::Null | Reply::NullArray, Resp3) => self.put_line(b'_', b""),
            (Reply::Text(text), Resp2) => self.put_string(b'$', text.as_bytes()),
            (Reply::Text(text), Resp3) => self.put_string(b'=', format!("txt:{text}").as_bytes()),
            (Reply::Double(number), Resp2) => self.put_string(b'$', number.text().as_bytes()),
            (Reply::Double(number), Resp3) => self.put_line(b',', number.text().as_bytes()),
            (Reply::Boolean(yes), Resp2) => self.put_header(b':', u8::from(*yes)),
            (Reply::Boolean(yes), Resp3) => self.put_line(b'#', if *yes { b"t" } else { b"f" }),
            (Reply::Array(items), _) | (Reply::Set(items) | Reply::Push(items), Resp2) => {
                self.put_sequence(b'*', items, version);
            }
            (Reply::Set(items), Resp3) => self.put_sequence(b'~', items, version),
            (Reply::Push(items), Resp3) => self.put_sequence(b'>', items, version),
            (Reply::Map(pairs) | Reply::Pairs(pairs), Resp2) => {
                self.put_header(b'*', 2 * pairs.len());
                self.put_pairs(b"", pairs, version);
            }
            (Reply::Map(pairs), Resp3) => {
                self.put_header(b'%', pairs.len());
                self.put_pairs(b"", pairs, version);
            }
            (Reply::Pairs(pairs), Resp3) => {
                self.put_header(b'*', pairs.len());
                self.put_pairs(b"*2\r\n", pairs, version);
            }
            (Reply::Several(replies), _) => replies.iter().for_each(|it| self.push(it, version)),
        }
    }

    fn put_line(&mut self, kind: u8, text: &[u8]) {
        self.tail.put_u8(kind);
        let start = self.tail.len();
        self.tail.put_slice(text);
        self.tail[start..]
            .iter_mut()
            .filter(|it| matches!(it, b'\r' | b'\n'))
            .for_each(|it| *it = b' ');
        self.tail.put_slice(b"\r\n");
    }

    fn put_string(&mut self, kind: u8, string: &[u8]) {
        self.put_header(kind, string.len());
        self.tail.put_slice(string);
        self.tail.put_slice(b"\r\n");
    }

    fn put_shared(&mut self, string: &Bytes) {
        self.put_header(b'$', string.len());
        self.seal_tail();
        self.put_chunk(string.clone());
        self.tail.put_slice(b"\r\n");
    }

    fn put_sequence(&mut self, kind: u8, items: &[Reply], version: RespVersion) {
        self.put_header(kind, items.len());
        for item in items {
            self.push(item, version);
        }
    }

    fn put_pairs(&mut self, before_each: &[u8], pairs: &[(Reply, Reply)], version: RespVersion) {
        for (first, second) in pairs {
            self.tail.put_slice(before_each);
            self.push(first, version);
            self.push(second, version);
        }
    }

    fn put_header(&mut self, kind: u8, number: impl itoa::Integer) {
        self.tail.put_u8(kind);
        self.tail.put_slice(itoa::Buffer::new().format(number).as_bytes());
        self.tail.put_slice(b"\r\n");
    }

    fn seal_tail(&mut self) {
        let chunk = std::mem::take(&mut self.tail).freeze();
        self.put_chunk(chunk);
    }

    fn put_chunk(&mut self, chunk: Bytes) {
        self.chunk_bytes += chunk.len();
        self.chunks.push_back(chunk);
    }
}

impl Buf for Replies {
    fn remaining(&self) -> usize {
        self.chunk_bytes + self.tail.len()
    }

    fn chunk(&self) -> &[u8] {
        self.chunks.front().map_or(&self.tail[..], |chunk| chunk)
    }

    fn advance(&mut self, mut count: usize) {
        while let Some(chunk) = self.chunks.front_mut() {
            self.chunk_bytes -= count.min(chunk.len());
            if count < chunk.len() {
                return chunk.advance(count);
            }
            count -= chunk.len();
            self.chunks.pop_front();
        }
        self.chunks.shrink_to_fit();
        self.tail.advance(count);
        release_if_large(&mut self.tail);
    }
}
