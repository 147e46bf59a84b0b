use bytes::{Buf, BufMut, Bytes, BytesMut};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use redis_protocol::resp2::decode::decode_bytes_mut;
use redis_protocol::resp2::encode::extend_encode;
use redis_protocol::resp2::types::BytesFrame;

use super::request::ProtocolError;
use super::{Replies, Request, Requests, Words};
use crate::limits;
use crate::value::{Reply, RespVersion};

/// Every request in `stream` when it arrives in pieces of these sizes, and the error that ended it.
fn parse_in_pieces(mut stream: &[u8], sizes: &[usize]) -> (Vec<Request>, Option<ProtocolError>) {
    let (mut requests, mut parsed) = (Requests::default(), Vec::new());
    for &size in sizes.iter().cycle() {
        let (piece, rest) = stream.split_at(size.min(stream.len()));
        requests.feed(piece);
        loop {
            match requests.pop() {
                Ok(Some(request)) => parsed.push(request),
                Ok(None) => break,
                Err(error) => return (parsed, Some(error)),
            }
        }
        stream = rest;
        if stream.is_empty() {
            break;
        }
    }
    (parsed, None)
}

fn parse(stream: &[u8]) -> Result<Vec<Vec<Bytes>>, ProtocolError> {
    match parse_in_pieces(stream, &[16 * 1024]) {
        (requests, None) => {
            Ok(requests.into_iter().map(|request| list(&request.arguments)).collect())
        }
        (_, Some(error)) => Err(error),
    }
}

fn list(words: &Words) -> Vec<Bytes> {
    words.range(0..words.len()).map(Bytes::copy_from_slice).collect()
}

fn frame_of(arguments: &[Bytes]) -> BytesFrame {
    BytesFrame::Array(arguments.iter().cloned().map(BytesFrame::BulkString).collect())
}

fn multibulk(arguments: &[Bytes]) -> BytesMut {
    let mut stream = BytesMut::new();
    extend_encode(&mut stream, &frame_of(arguments), false).unwrap();
    stream
}

fn encoded(reply: &Reply, version: RespVersion) -> BytesMut {
    let (mut replies, mut out) = (Replies::default(), BytesMut::new());
    replies.push(reply, version);
    out.put(replies);
    out
}

/// Bytes that are often significant to the framing.
fn noise(longest: usize) -> impl Strategy<Value = Vec<u8>> {
    let significant = proptest::sample::select(&b"*$\r\n012- \"'\\x"[..]);
    vec(prop_oneof![4 => significant, 1 => any::<u8>()], 0..longest)
}

fn arguments() -> impl Strategy<Value = Vec<Bytes>> {
    vec(noise(40).prop_map(Bytes::from), 1..12)
}

fn piece_sizes() -> impl Strategy<Value = Vec<usize>> {
    vec(1..50_usize, 1..8)
}

/// A reply, and the frame that a RESP2 client should see.
fn reply_and_frame() -> impl Strategy<Value = (Reply, BytesFrame)> {
    let near_a_power_of_ten = (0..19_u32, -1..2_i64).prop_map(|(n, off)| 10_i64.pow(n) + off);
    let scalar = prop_oneof![
        Just((Reply::Null, BytesFrame::Null)),
        prop_oneof![any::<i64>(), near_a_power_of_ten]
            .prop_map(|n| (Reply::Integer(n), BytesFrame::Integer(n))),
        noise(120)
            .prop_map(Bytes::from)
            .prop_map(|bytes| (Reply::Bulk(bytes.clone()), BytesFrame::BulkString(bytes))),
    ];
    scalar.prop_recursive(3, 40, 12, |inner| {
        vec(inner, 0..12).prop_map(|items| {
            let (replies, frames) = items.into_iter().unzip();
            (Reply::Array(replies), BytesFrame::Array(frames))
        })
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn what_the_reference_encodes_is_read_back_however_it_is_split(
        sent in vec(arguments(), 1..6),
        sizes in piece_sizes(),
    ) {
        let (mut stream, mut expected) = (Vec::new(), Vec::new());
        for arguments in sent {
            let offset = stream.len() as u64;
            stream.extend(multibulk(&arguments));
            expected.push(Request { arguments: arguments.into_iter().collect(), offset });
        }
        prop_assert_eq!(parse_in_pieces(&stream, &sizes), (expected, None));
    }

    #[test]
    fn a_damaged_request_is_accepted_only_as_the_reference_reads_it(
        sent in arguments(),
        place in any::<prop::sample::Index>(),
        damage in noise(3),
        sizes in piece_sizes(),
    ) {
        let mut stream = multibulk(&sent).to_vec();
        let place = 1 + place.index(stream.len() - 1);
        stream.splice(place..=place, damage);

        let outcome = parse_in_pieces(&stream, &sizes);
        prop_assert_eq!(&outcome, &parse_in_pieces(&stream, &[usize::MAX]));
        if let Some(Request { arguments, offset: 0 }) = outcome.0.first() {
            let (frame, ..) = decode_bytes_mut(&mut stream[..].into()).unwrap().unwrap();
            prop_assert_eq!(frame, frame_of(&list(arguments)));
        }
    }

    #[test]
    fn noise_means_the_same_however_it_is_split(stream in noise(200), sizes in piece_sizes()) {
        prop_assert_eq!(parse_in_pieces(&stream, &sizes), parse_in_pieces(&stream, &[usize::MAX]));
    }

    #[test]
    fn any_argument_can_be_quoted_inline(sent in arguments()) {
        let line: String = sent.iter().map(|word| format!("\"{}\" ", word.escape_ascii())).collect();
        prop_assert_eq!(parse(format!("{line}\r\n").as_bytes()), Ok(vec![sent]));
    }

    #[test]
    fn the_reference_decodes_a_reply_with_no_byte_left_over((reply, frame) in reply_and_frame()) {
        let mut out = encoded(&reply, RespVersion::Resp2);
        prop_assert_eq!(decode_bytes_mut(&mut out).unwrap().unwrap().0, frame);
        prop_assert!(out.is_empty());
    }
}

#[test]
fn inline_words_follow_the_quoting_of_redis() {
    let cases: [(&str, &[&str]); 7] = [
        ("PING\n", &["PING"]),
        (" \t SET  k\tv \r\n", &["SET", "k", "v"]),
        ("a \"\" ''\r\n", &["a", "", ""]),
        ("pre\"fix ed\" it's\\'s'\n", &["prefix ed", "its's"]),
        ("\"\\x41\\xZ1\\n\\a\\q\\\"\"\n", &["AxZ1\n\x07q\""]),
        ("'\\n\"'\n", &["\\n\""]),
        ("back\\slash\n", &["back\\slash"]),
    ];
    for (line, words) in cases {
        assert_eq!(parse(line.as_bytes()).unwrap(), [words], "{line:?}");
    }
}

#[test]
fn blank_lines_and_empty_arrays_are_skipped() {
    let (requests, error) = parse_in_pieces(b"\r\n \n*0\r\n*-1\r\nPING\r\n", &[1]);
    assert_eq!(requests, [Request { arguments: ["PING"].into_iter().collect(), offset: 13 }]);
    assert_eq!(error, None);
}

#[test]
fn each_malformed_request_is_named() {
    let digits = "1".repeat(limits::INLINE_BYTES);
    let cases = [
        ("*x\r\n", ProtocolError::ArgumentCount),
        ("*\r\n", ProtocolError::ArgumentCount),
        ("*01\r\n", ProtocolError::ArgumentCount),
        ("*+1\r\n", ProtocolError::ArgumentCount),
        ("*1\n", ProtocolError::ArgumentCount),
        ("*99999999999999999999\r\n", ProtocolError::ArgumentCount),
        (&format!("*{digits}"), ProtocolError::LongArgumentCount),
        (&"*1\r\n".repeat(100_000), ProtocolError::NotBulk(b'*')),
        ("*1\r\n$-1\r\n", ProtocolError::BulkLength),
        ("*1\r\n$1x\r\n", ProtocolError::BulkLength),
        (&format!("*1\r\n${digits}"), ProtocolError::LongBulkLength),
        ("*1\r\n$1\r\nab\r\n", ProtocolError::BulkEnd),
        ("GET \"k\r\n", ProtocolError::Quotes),
        ("GET 'k'x\r\n", ProtocolError::Quotes),
        ("POST / HTTP/1.1\r\n", ProtocolError::Http),
        ("GET / HTTP/1.1\r\nhost: localhost\r\n", ProtocolError::Http),
    ];
    for (stream, error) in cases {
        assert_eq!(parse(stream.as_bytes()), Err(error), "{stream:.30}");
    }
}

#[test]
fn each_limit_is_exact() {
    let waits = |stream: &[u8]| parse(stream).map(|requests| assert!(requests.is_empty()));
    let count = |count| waits(format!("*{count}\r\n").as_bytes());
    assert_eq!(count(limits::ARGUMENTS), Ok(()));
    assert_eq!(count(limits::ARGUMENTS + 1), Err(ProtocolError::ArgumentCount));

    let length = |length| waits(format!("*1\r\n${length}\r\n").as_bytes());
    assert_eq!(length(limits::VALUE_BYTES), Ok(()));
    assert_eq!(length(limits::VALUE_BYTES + 1), Err(ProtocolError::BulkLength));

    let line = |length: usize| parse(format!("{}\r\n", "a".repeat(length - 2)).as_bytes());
    assert_eq!(line(limits::INLINE_BYTES).unwrap().len(), 1);
    assert_eq!(line(limits::INLINE_BYTES + 1), Err(ProtocolError::LongInline));

    let largest = Bytes::from(vec![0; limits::VALUE_BYTES]);
    let mut full = vec![largest; limits::REQUEST_BYTES / limits::VALUE_BYTES];
    assert!(parse(&multibulk(&full)).is_ok_and(|requests| requests == [&full[..]]));
    full.push("x".into());
    assert_eq!(parse(&multibulk(&full)).err(), Some(ProtocolError::LargeRequest));
}

/// A parser that started over on each piece would take hours over this.
#[test]
fn the_most_arguments_can_arrive_a_few_bytes_at_a_time() {
    let stream = multibulk(&vec![Bytes::from("k"); limits::ARGUMENTS]);
    let (requests, error) = parse_in_pieces(&stream, &[5]);
    assert_eq!((requests[0].arguments.len(), error), (limits::ARGUMENTS, None));
}

#[test]
fn an_argument_that_arrived_in_pieces_holds_no_spare_memory() {
    let stream = multibulk(&[vec![7; 100_000].into()]);
    let argument = parse(&stream).unwrap().remove(0).remove(0);
    assert_eq!(argument.try_into_mut().unwrap().capacity(), 100_000);
}

#[test]
fn a_large_string_is_sent_from_where_it_is_stored() {
    let (string, mut replies) = (Bytes::from(vec![7; 100_000]), Replies::default());
    replies.push(&Reply::Bulk(string.clone()), RespVersion::Resp2);
    replies.advance("$100000\r\n".len());
    assert!(std::ptr::eq(replies.chunk(), &*string));
}

#[test]
fn a_backlog_of_small_and_large_replies_is_read_in_order_in_pieces_of_any_size() {
    let mut random = fastrand::Rng::with_seed(1);
    let (mut replies, mut expected, mut read) = (Replies::default(), BytesMut::new(), Vec::new());
    for filler in 0..=u8::MAX {
        let string = Bytes::from(vec![filler; random.usize(..100_000)]);
        replies.push(&Reply::Bulk(string.clone()), RespVersion::Resp2);
        extend_encode(&mut expected, &BytesFrame::BulkString(string), false).unwrap();
        read.put((&mut replies).take(random.usize(..100_000)));
        assert_eq!(read.len() + replies.remaining(), expected.len());
    }
    read.put(replies);
    assert!(read == expected);
}

#[test]
fn each_reply_has_its_form_in_both_dialects() {
    let pairs = vec![(Reply::simple("b"), Reply::Null), (Reply::simple("a"), Reply::Integer(-1))];
    let cases = [
        (Reply::OK, "+OK\r\n", "+OK\r\n"),
        (Reply::error("ERR a\r\nb"), "-ERR a  b\r\n", "-ERR a  b\r\n"),
        (Reply::Null, "$-1\r\n", "_\r\n"),
        (Reply::Text("status".into()), "$6\r\nstatus\r\n", "=10\r\ntxt:status\r\n"),
        (Reply::Set(vec![Reply::OK]), "*1\r\n+OK\r\n", "~1\r\n+OK\r\n"),
        (Reply::Map(pairs), "*4\r\n+b\r\n$-1\r\n+a\r\n:-1\r\n", "%2\r\n+b\r\n_\r\n+a\r\n:-1\r\n"),
    ];
    for (reply, resp2, resp3) in cases {
        assert_eq!(encoded(&reply, RespVersion::Resp2), resp2);
        assert_eq!(encoded(&reply, RespVersion::Resp3), resp3);
    }
}
