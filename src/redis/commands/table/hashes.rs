//! Hashes.

use crate::redis::commands::hashes;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::{Spec, command};

pub const HASHES: &[Spec] = &[
    command("hset", -4, &[Write, Denyoom, Fast], OnDraft(hashes::hset))
        .usage("key (field value) ...")
        .summary("Sets fields, and counts the new ones."),
    command("hmset", -4, &[Write, Denyoom, Fast], OnDraft(hashes::hmset))
        .usage("key (field value) ...")
        .summary("Sets fields."),
    command("hsetnx", 4, &[Write, Denyoom, Fast], OnDraft(hashes::hsetnx))
        .usage("key field value")
        .summary("Sets a field unless it exists."),
    command("hget", 3, &[Readonly, Fast], OnDraft(hashes::hget))
        .usage("key field")
        .summary("Reads a field."),
    command("hmget", -3, &[Readonly, Fast], OnDraft(hashes::hmget))
        .usage("key field ...")
        .summary("Reads several fields."),
    command("hgetall", 2, &[Readonly], OnDraft(hashes::hgetall))
        .usage("key")
        .summary("Reads every field."),
    command("hkeys", 2, &[Readonly], OnDraft(hashes::hkeys))
        .usage("key")
        .summary("Names the fields."),
    command("hvals", 2, &[Readonly], OnDraft(hashes::hvals))
        .usage("key")
        .summary("Gives the values of the fields."),
    command("hdel", -3, &[Write, Fast], OnDraft(hashes::hdel))
        .usage("key field ...")
        .summary("Removes fields."),
    command("hexists", 3, &[Readonly, Fast], OnDraft(hashes::hexists))
        .usage("key field")
        .summary("Tells whether a field exists."),
    command("hlen", 2, &[Readonly, Fast], OnDraft(hashes::hlen))
        .usage("key")
        .summary("Counts the fields."),
    command("hstrlen", 3, &[Readonly, Fast], OnDraft(hashes::hstrlen))
        .usage("key field")
        .summary("Counts the bytes of a field."),
    command("hincrby", 4, &[Write, Denyoom, Fast], OnDraft(hashes::hincrby))
        .usage("key field integer")
        .summary("Adds to a field."),
    command("hincrbyfloat", 4, &[Write, Denyoom, Fast], OnDraft(hashes::hincrbyfloat))
        .usage("key field float")
        .summary("Adds to a floating-point field.")
        .differs("As INCRBYFLOAT."),
    command("hrandfield", -2, &[Readonly], OnDraft(hashes::hrandfield))
        .usage("key [count [WITHVALUES]]")
        .summary("Picks fields at random.")
        .differs("A negative count is at most 1,048,576."),
    command("hscan", -3, &[Readonly], OnDraft(hashes::hscan))
        .usage("key cursor [MATCH pattern] [COUNT count]")
        .summary("Gives a page of fields."),
];
