//! Puts a reply into RESP2 or RESP3.
//!
//! `redis-protocol` writes the scalars. Aggregates and errors are framed here, because its maps
//! and sets lose their order, and its errors must be UTF-8 while ours may quote a binary argument.

use bytes::{BufMut, BytesMut};
use redis_protocol::resp2::{self, types::BorrowedFrame as Frame2};
use redis_protocol::resp3::types::VerbatimStringFormat;
use redis_protocol::resp3::{self, types::BorrowedFrame as Frame3};

use super::{Reply, Version};

impl Reply {
    /// Appends this reply to `out`.
    pub fn encode(&self, version: Version, out: &mut BytesMut) {
        use Version::{Resp2, Resp3};
        match (self, version) {
            (Self::Simple(text), _) => put_resp2(&Frame2::SimpleString(text.as_bytes()), out),
            (Self::Error(text), _) => put_error(text, out),
            (Self::Integer(number), _) => put_resp2(&Frame2::Integer(*number), out),
            (Self::Bulk(bytes), _) => put_resp2(&Frame2::BulkString(bytes), out),
            (Self::Null, Resp2) => put_resp2(&Frame2::Null, out),
            (Self::Null, Resp3) => put_resp3(&Frame3::Null, out),
            (Self::Text(text), Resp2) => put_resp2(&Frame2::BulkString(text.as_bytes()), out),
            (Self::Text(text), Resp3) => {
                let (data, format) = (text.as_bytes(), VerbatimStringFormat::Text);
                put_resp3(&Frame3::VerbatimString { data, format, attributes: None }, out);
            }
            (Self::Array(items), _) | (Self::Set(items), Resp2) => {
                put_sequence(b'*', items, version, out);
            }
            (Self::Set(items), Resp3) => put_sequence(b'~', items, version, out),
            (Self::Map(pairs), _) => put_map(pairs, version, out),
        }
    }
}

// The crate sizes a frame with a floating-point logarithm, which reserves a byte too many for
// integers such as 999999999999999999. Hence the `truncate` in these two.
fn put_resp2(frame: &Frame2, out: &mut BytesMut) {
    let end = resp2::encode::extend_encode_borrowed(out, frame, false);
    out.truncate(end.expect("the buffer grows to fit"));
}

fn put_resp3(frame: &Frame3, out: &mut BytesMut) {
    let end = resp3::encode::complete::extend_encode_borrowed(out, frame, false);
    out.truncate(end.expect("the buffer grows to fit"));
}

fn put_error(text: &[u8], out: &mut BytesMut) {
    out.put_u8(b'-');
    out.extend(text.iter().map(|&byte| if matches!(byte, b'\r' | b'\n') { b' ' } else { byte }));
    out.put_slice(b"\r\n");
}

fn put_sequence(kind: u8, items: &[Reply], version: Version, out: &mut BytesMut) {
    put_header(kind, items.len(), out);
    for item in items {
        item.encode(version, out);
    }
}

fn put_map(pairs: &[(Reply, Reply)], version: Version, out: &mut BytesMut) {
    match version {
        Version::Resp2 => put_header(b'*', 2 * pairs.len(), out),
        Version::Resp3 => put_header(b'%', pairs.len(), out),
    }
    for (key, value) in pairs {
        key.encode(version, out);
        value.encode(version, out);
    }
}

fn put_header(kind: u8, count: usize, out: &mut BytesMut) {
    out.put_u8(kind);
    out.put_slice(itoa::Buffer::new().format(count).as_bytes());
    out.put_slice(b"\r\n");
}
