//! Turns replies into a client's byte stream, in RESP2 or RESP3.
//!
//! `redis-protocol` writes the scalars. Aggregates and errors are framed here, because its maps
//! and sets lose their order, and its errors must be UTF-8 while ours may quote a binary argument.

use std::collections::VecDeque;

use bytes::{Buf, BufMut, Bytes, BytesMut};
use redis_protocol::resp2::{self, types::BorrowedFrame as Frame2};
use redis_protocol::resp3::types::VerbatimStringFormat;
use redis_protocol::resp3::{self, types::BorrowedFrame as Frame3};

use super::{Reply, Version, release_if_large};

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
    pub fn push(&mut self, reply: &Reply, version: Version) {
        use Version::{Resp2, Resp3};
        if self.tail.len() >= CHUNK_BYTES {
            self.seal_tail();
        }
        match (reply, version) {
            (Reply::Simple(text), _) => self.put_resp2(&Frame2::SimpleString(text.as_bytes())),
            (Reply::Error(text), _) => self.put_error(text),
            (Reply::Integer(number), _) => self.put_resp2(&Frame2::Integer(*number)),
            (Reply::Bulk(bytes), _) if bytes.len() >= CHUNK_BYTES => self.put_shared(bytes),
            (Reply::Bulk(bytes), _) => self.put_resp2(&Frame2::BulkString(bytes)),
            (Reply::Null, Resp2) => self.put_resp2(&Frame2::Null),
            (Reply::Null, Resp3) => self.put_resp3(&Frame3::Null),
            (Reply::Text(text), Resp2) => self.put_resp2(&Frame2::BulkString(text.as_bytes())),
            (Reply::Text(text), Resp3) => {
                let (data, format) = (text.as_bytes(), VerbatimStringFormat::Text);
                self.put_resp3(&Frame3::VerbatimString { data, format, attributes: None });
            }
            (Reply::Array(items), _) | (Reply::Set(items), Resp2) => {
                self.put_sequence(b'*', items, version);
            }
            (Reply::Set(items), Resp3) => self.put_sequence(b'~', items, version),
            (Reply::Map(pairs), _) => self.put_map(pairs, version),
        }
    }

    // The crate sizes a frame with a floating-point logarithm, which reserves a byte too many for
    // integers such as 999999999999999999. Hence the `truncate` in these two.
    fn put_resp2(&mut self, frame: &Frame2) {
        let end = resp2::encode::extend_encode_borrowed(&mut self.tail, frame, false);
        self.tail.truncate(end.expect("the buffer grows to fit"));
    }

    fn put_resp3(&mut self, frame: &Frame3) {
        let end = resp3::encode::complete::extend_encode_borrowed(&mut self.tail, frame, false);
        self.tail.truncate(end.expect("the buffer grows to fit"));
    }

    fn put_error(&mut self, text: &[u8]) {
        self.tail.put_u8(b'-');
        self.tail.extend(text.iter().map(|byte| if b"\r\n".contains(byte) { b' ' } else { *byte }));
        self.tail.put_slice(b"\r\n");
    }

    fn put_shared(&mut self, string: &Bytes) {
        self.put_header(b'$', string.len());
        self.seal_tail();
        self.put_chunk(string.clone());
        self.tail.put_slice(b"\r\n");
    }

    fn put_sequence(&mut self, kind: u8, items: &[Reply], version: Version) {
        self.put_header(kind, items.len());
        for item in items {
            self.push(item, version);
        }
    }

    fn put_map(&mut self, pairs: &[(Reply, Reply)], version: Version) {
        match version {
            Version::Resp2 => self.put_header(b'*', 2 * pairs.len()),
            Version::Resp3 => self.put_header(b'%', pairs.len()),
        }
        for (key, value) in pairs {
            self.push(key, version);
            self.push(value, version);
        }
    }

    fn put_header(&mut self, kind: u8, count: usize) {
        self.tail.put_u8(kind);
        self.tail.put_slice(itoa::Buffer::new().format(count).as_bytes());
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
