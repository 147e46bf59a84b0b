//! Keys of any type, and their expiry.

use crate::redis::commands::keys::{keyspace, renames, scan};
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::Keys::*;
use crate::redis::dispatch::op::expiry::Scale::{Ex, ExAt, Px, PxAt};
use crate::redis::dispatch::op::key as keys;
use crate::redis::dispatch::{Gather, Spec, command};

pub const KEYS: &[Spec] = &[
    command("del", -2, &[Write], EachKey(1, keys::del, Gather::Count))
        .usage("key ...")
        .summary("Removes keys."),
    command("unlink", -2, &[Write, Fast], EachKey(1, keys::del, Gather::Count))
        .usage("key ...")
        .summary("The same as DEL."),
    command("exists", -2, &[Readonly, Fast], EachKey(1, keys::exists, Gather::Count))
        .usage("key ...")
        .summary("Counts how many of these keys exist."),
    command("type", 2, &[Readonly, Fast], OneKey(keys::type_of))
        .usage("key")
        .summary("Names the kind of value that a key holds."),
    command("expire", -3, &[Write, Fast], OneKey(|args| keys::expire(args, Ex)))
        .usage("key seconds [NX | XX | GT | LT]")
        .summary("Makes a key expire after some seconds."),
    command("pexpire", -3, &[Write, Fast], OneKey(|args| keys::expire(args, Px)))
        .usage("key milliseconds [NX | XX | GT | LT]")
        .summary("Makes a key expire after some milliseconds."),
    command("expireat", -3, &[Write, Fast], OneKey(|args| keys::expire(args, ExAt)))
        .usage("key unix-time-seconds [NX | XX | GT | LT]")
        .summary("Makes a key expire at a given second."),
    command("pexpireat", -3, &[Write, Fast], OneKey(|args| keys::expire(args, PxAt)))
        .usage("key unix-time-milliseconds [NX | XX | GT | LT]")
        .summary("Makes a key expire at a given millisecond."),
    command("ttl", 2, &[Readonly, Fast], OneKey(|_| keys::ttl(Ex)))
        .usage("key")
        .summary("Tells how many seconds a key has left."),
    command("pttl", 2, &[Readonly, Fast], OneKey(|_| keys::ttl(Px)))
        .usage("key")
        .summary("Tells how many milliseconds a key has left."),
    command("expiretime", 2, &[Readonly, Fast], OneKey(|_| keys::ttl(ExAt)))
        .usage("key")
        .summary("Tells at which second a key expires."),
    command("pexpiretime", 2, &[Readonly, Fast], OneKey(|_| keys::ttl(PxAt)))
        .usage("key")
        .summary("Tells at which millisecond a key expires."),
    command("persist", 2, &[Write, Fast], OneKey(keys::persist))
        .usage("key")
        .summary("Keeps a key from expiring."),
    command("touch", -2, &[Readonly, Fast], EachKey(1, keys::exists, Gather::Count))
        .usage("key ...")
        .summary("The same as EXISTS.")
        .differs("No access time is kept."),
    command("rename", 3, &[Write], Atomic(renames::rename))
        .keys(Span(1, 2, 1))
        .usage("source destination")
        .summary("Gives a key another name.")
        .differs("Sends the whole value to the other replicas. Refuses a lock."),
    command("renamenx", 3, &[Write, Fast], Atomic(renames::renamenx))
        .keys(Span(1, 2, 1))
        .usage("source destination")
        .summary("Gives a key a name that is not in use.")
        .differs("As RENAME."),
    command("copy", -3, &[Write, Denyoom], Atomic(renames::copy))
        .keys(Span(1, 2, 1))
        .usage("source destination [DB index] [REPLACE]")
        .summary("Copies a key.")
        .differs("As RENAME."),
    command("move", 3, &[Write, Fast], Atomic(renames::move_to))
        .keys(Span(1, 1, 1))
        .usage("key index")
        .summary("Moves a key to another database.")
        .differs("As RENAME."),
    command("scan", -2, &[Readonly], Planned(scan::scan))
        .nested(scan::scan_nested)
        .usage("cursor [MATCH pattern] [COUNT count] [TYPE type]")
        .summary("Gives a page of keys, and the next cursor.")
        .differs("A page may be far longer than COUNT. A cursor is good on any replica."),
    command("keys", 2, &[Readonly], Atomic(keyspace::keys))
        .usage("pattern")
        .summary("Gives the keys that match.")
        .differs("Not atomic; see [Keyspace](compatibility.md#keyspace)."),
    command("randomkey", 1, &[Readonly], Planned(keyspace::randomkey))
        .nested(keyspace::randomkey_nested)
        .summary("Gives a key of a random shard.")
        .differs("Copies a shard from a majority first."),
    command("dbsize", 1, &[Readonly, Fast], Planned(keyspace::dbsize))
        .nested(keyspace::dbsize_nested)
        .summary("Counts the keys.")
        .differs("As KEYS, and as slow."),
    command("flushdb", -1, &[Write], Planned(keyspace::flush))
        .nested(keyspace::flush_nested)
        .usage("[ASYNC | SYNC]")
        .summary("Removes the keys of this database.")
        .differs("As KEYS. ASYNC waits too."),
    command("flushall", -1, &[Write], Planned(keyspace::flush))
        .nested(keyspace::flush_nested)
        .usage("[ASYNC | SYNC]")
        .summary("Removes the keys of every database.")
        .differs("As KEYS. ASYNC waits too."),
];
