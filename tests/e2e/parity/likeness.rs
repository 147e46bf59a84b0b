//! When two replies count as the same, though their bytes differ.

use super::commands::Command;
use crate::harness::{PATIENCE, split_reply};

/// `queued` holds the commands of the transaction, if `command` is `EXEC`.
pub fn agree(command: &Command, queued: &[Command], expected: &[u8], actual: &[u8]) -> bool {
    let close = |tolerance: u128| match (time(expected), time(actual)) {
        (Some(expected), Some(actual)) => u128::from(expected.abs_diff(actual)) <= tolerance,
        _ => false,
    };
    let ((their_head, theirs), (our_head, ours)) = (items(expected), items(actual));
    expected == actual
        || match &command[0].to_ascii_uppercase()[..] {
            // The two servers read the clock at different moments.
            b"TTL" | b"EXPIRETIME" => close(PATIENCE.as_secs().into()),
            b"PTTL" | b"PEXPIRETIME" => close(PATIENCE.as_millis()),
            _ if their_head != our_head => false,
            b"HELLO" => without_identity(theirs) == without_identity(ours),
            b"EXEC" => queued.iter().zip(theirs).zip(ours).all(|((it, a), b)| agree(it, &[], a, b)),
            b"SCAN" | b"SSCAN" => theirs[0] == ours[0] && same_in_any_order(theirs[1], ours[1]),
            b"KEYS" | b"SMEMBERS" | b"SUNION" | b"SINTER" | b"SDIFF" | b"SPOP" | b"SRANDMEMBER"
            | b"HRANDFIELD" | b"ZRANDMEMBER" => same_in_any_order(expected, actual),
            _ => false,
        }
}

fn same_in_any_order(expected: &[u8], actual: &[u8]) -> bool {
    let [expected, actual] = [expected, actual].map(|reply| {
        let (head, mut items) = items(reply);
        items.sort();
        (head, items)
    });
    expected == actual
}

/// The first line, and the items of an aggregate.
fn items(reply: &[u8]) -> (&[u8], Vec<&[u8]>) {
    let (head, mut rest) = reply.split_at(memchr::memchr(b'\n', reply).unwrap() + 1);
    if !b"*~%".contains(&reply[0]) {
        return (reply, Vec::new());
    }
    (head, std::iter::from_fn(|| split_reply(&mut rest)).collect())
}

/// An integer reply that is not one of the negative codes.
fn time(reply: &[u8]) -> Option<u64> {
    str::from_utf8(reply).ok()?.strip_prefix(':')?.trim_end().parse().ok()
}

/// The items of `HELLO`'s reply, less the client's id.
fn without_identity(mut items: Vec<&[u8]>) -> Vec<&[u8]> {
    if let Some(label) = items.iter().position(|item| item.ends_with(b"\nid\r\n")) {
        items.remove(label + 1);
    }
    items
}
