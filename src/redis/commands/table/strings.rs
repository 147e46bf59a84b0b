//! Strings and counters.

use crate::redis::commands::strings::{counters, increx};
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::Keys::*;
use crate::redis::dispatch::op::expiry::Scale::{Ex, Px};
use crate::redis::dispatch::op::{key as keys, set, string as strings};
use crate::redis::dispatch::{Gather, Spec, command};

pub const STRINGS: &[Spec] = &[
    command("get", 2, &[Readonly, Fast], OneKey(strings::get))
        .usage("key")
        .summary("Reads a string."),
    command("set", -3, &[Write, Denyoom], OneKey(set::set))
        .usage(
            "key value [NX | XX | IFEQ value | IFNE value | IFDEQ digest | IFDNE digest] [GET] \
             [EX seconds | PX milliseconds | EXAT unix-time-seconds | \
             PXAT unix-time-milliseconds | KEEPTTL]",
        )
        .summary("Stores a string, optionally on a condition and with an expiry.")
        .differs(
            "The IF conditions are from Redis 8.4. Two different conditions are a syntax error in \
             either order.",
        ),
    command("setnx", 3, &[Write, Denyoom, Fast], OneKey(set::setnx))
        .usage("key value")
        .summary("Stores a string unless the key exists."),
    command("setex", 4, &[Write, Denyoom], OneKey(|args| set::setex(args, Ex)))
        .usage("key seconds value")
        .summary("Stores a string for some seconds."),
    command("psetex", 4, &[Write, Denyoom], OneKey(|args| set::setex(args, Px)))
        .usage("key milliseconds value")
        .summary("Stores a string for some milliseconds."),
    command("getset", 3, &[Write, Denyoom, Fast], OneKey(set::getset))
        .usage("key value")
        .summary("Stores a string and gives back the one it replaced."),
    command("getdel", 2, &[Write, Fast], OneKey(strings::getdel))
        .usage("key")
        .summary("Reads a string and removes it."),
    command("getex", -2, &[Write, Fast], OneKey(strings::getex))
        .usage(
            "key [EX seconds | PX milliseconds | EXAT unix-time-seconds | \
             PXAT unix-time-milliseconds | PERSIST]",
        )
        .summary("Reads a string and changes its expiry."),
    command("mget", -2, &[Readonly, Fast], EachKey(1, strings::mget, Gather::Array))
        .usage("key ...")
        .summary("Reads several strings at one instant."),
    command("mset", -3, &[Write, Denyoom], EachKey(2, set::set, Gather::AllOk))
        .usage("(key value) ...")
        .summary("Stores several strings at one instant."),
    command("msetnx", -3, &[Write, Denyoom], Atomic(set::msetnx))
        .keys(Span(1, -1, 2))
        .usage("(key value) ...")
        .summary("Stores several strings, unless any of the keys exists."),
    command("append", 3, &[Write, Denyoom, Fast], OneKey(strings::append))
        .usage("key value")
        .summary("Adds bytes to the end of a string."),
    command("strlen", 2, &[Readonly, Fast], OneKey(strings::strlen))
        .usage("key")
        .summary("Counts the bytes of a string."),
    command("getrange", 4, &[Readonly], OneKey(strings::getrange))
        .usage("key start end")
        .summary("Reads part of a string."),
    command("substr", 4, &[Readonly], OneKey(strings::getrange))
        .usage("key start end")
        .summary("An old name for GETRANGE."),
    command("setrange", 4, &[Write, Denyoom], OneKey(strings::setrange))
        .usage("key offset value")
        .summary("Writes over part of a string, padding it with zeros if need be."),
    command("incr", 2, &[Write, Denyoom, Fast], OneKey(counters::incr))
        .usage("key")
        .summary("Adds one to a counter."),
    command("decr", 2, &[Write, Denyoom, Fast], OneKey(counters::decr))
        .usage("key")
        .summary("Takes one from a counter."),
    command("incrby", 3, &[Write, Denyoom, Fast], OneKey(counters::incrby))
        .usage("key integer")
        .summary("Adds to a counter."),
    command("decrby", 3, &[Write, Denyoom, Fast], OneKey(counters::decrby))
        .usage("key integer")
        .summary("Takes from a counter."),
    command("incrbyfloat", 3, &[Write, Denyoom, Fast], OnDraft(counters::incrbyfloat))
        .usage("key float")
        .summary("Adds to a floating-point counter.")
        .differs(
            "Counts in the 80-bit floats of x86-64 on any host. Digits after the 128th count only \
             as zero or not.",
        ),
    command("increx", -2, &[Write, Denyoom, Fast], OnDraft(increx::increx))
        .usage(
            "key [BYINT integer | BYFLOAT float] [LBOUND lower] [UBOUND upper] [SATURATE] \
             [EX seconds | PX milliseconds | EXAT unix-time-seconds | \
             PXAT unix-time-milliseconds | PERSIST] [ENX]",
        )
        .summary("Adds to a counter within bounds, and changes its expiry.")
        .differs("From Redis 8.8. BYFLOAT gives bulk strings in RESP3 too."),
    command("digest", 2, &[Readonly, Fast], OneKey(strings::digest))
        .usage("key")
        .summary("Hashes a string, for IFDEQ and IFDNE to compare with.")
        .differs("From Redis 8.4."),
    command("delex", -2, &[Write, Fast], OneKey(keys::delex))
        .usage("key [IFEQ value | IFNE value | IFDEQ digest | IFDNE digest]")
        .summary("Removes a key, optionally on a condition.")
        .differs("From Redis 8.4."),
    command("delifeq", 3, &[Write, Fast], OneKey(keys::delifeq))
        .usage("key value")
        .summary("Removes a key if it holds this string.")
        .differs("From Valkey 9.0."),
];
