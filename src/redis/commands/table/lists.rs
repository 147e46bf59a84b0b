//! Lists.

use crate::redis::commands::common::blocking;
use crate::redis::commands::lists::items::End::{Back, Front};
use crate::redis::commands::lists::moves::Kind::List;
use crate::redis::commands::lists::{items as lists, moves};
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::Keys::*;
use crate::redis::dispatch::{Spec, command};

pub const LISTS: &[Spec] = &[
    command(
        "lpush",
        -3,
        &[Write, Denyoom, Fast],
        OnDraft(|key, args| lists::push(key, args, Front)),
    )
    .usage("key item ...")
    .summary("Adds items at the front."),
    command(
        "lpushx",
        -3,
        &[Write, Denyoom, Fast],
        OnDraft(|key, args| lists::pushx(key, args, Front)),
    )
    .usage("key item ...")
    .summary("Adds items at the front, if the list exists."),
    command("lpop", -2, &[Write, Fast], OnDraft(|key, args| lists::pop(key, args, Front)))
        .usage("key [count]")
        .summary("Takes items from the front."),
    command(
        "rpush",
        -3,
        &[Write, Denyoom, Fast],
        OnDraft(|key, args| lists::push(key, args, Back)),
    )
    .usage("key item ...")
    .summary("Adds items at the back."),
    command(
        "rpushx",
        -3,
        &[Write, Denyoom, Fast],
        OnDraft(|key, args| lists::pushx(key, args, Back)),
    )
    .usage("key item ...")
    .summary("Adds items at the back, if the list exists."),
    command("rpop", -2, &[Write, Fast], OnDraft(|key, args| lists::pop(key, args, Back)))
        .usage("key [count]")
        .summary("Takes items from the back."),
    command("llen", 2, &[Readonly, Fast], OnDraft(lists::llen))
        .usage("key")
        .summary("Counts the items."),
    command("lindex", 3, &[Readonly], OnDraft(lists::lindex))
        .usage("key index")
        .summary("Reads an item."),
    command("lrange", 4, &[Readonly], OnDraft(lists::lrange))
        .usage("key start stop")
        .summary("Reads a run of items."),
    command("lset", 4, &[Write, Denyoom], OnDraft(lists::lset))
        .usage("key index item")
        .summary("Replaces an item."),
    command("ltrim", 4, &[Write], OnDraft(lists::ltrim))
        .usage("key start stop")
        .summary("Keeps only a run of items."),
    command("lrem", 4, &[Write], OnDraft(lists::lrem))
        .usage("key count item")
        .summary("Removes items that are equal to this one."),
    command("linsert", 5, &[Write, Denyoom], OnDraft(lists::linsert))
        .usage("key (BEFORE | AFTER) pivot item")
        .summary("Adds an item next to another."),
    command("lpos", -3, &[Readonly], OnDraft(lists::lpos))
        .usage("key item [RANK rank] [COUNT count] [MAXLEN length]")
        .summary("Finds where an item is."),
    command("lmove", 5, &[Write, Denyoom], Atomic(moves::lmove))
        .keys(Span(1, 2, 1))
        .usage("source destination (LEFT | RIGHT) (LEFT | RIGHT)")
        .summary("Moves an item from one list to another."),
    command("rpoplpush", 3, &[Write, Denyoom], Atomic(moves::rpoplpush))
        .keys(Span(1, 2, 1))
        .usage("source destination")
        .summary("The same as LMOVE with RIGHT LEFT."),
    command(
        "lmpop",
        -4,
        &[Write, Movablekeys],
        Atomic(|scope, args| moves::pop_many(scope, args, List, false)),
    )
    .keys(Counted(1))
    .usage("numkeys key ... (LEFT | RIGHT) [COUNT count]")
    .summary("Takes items from the first list that has any."),
    command("blpop", -3, &[Write, Noscript, Blocking], Planned(blocking::pop))
        .keys(Span(1, -2, 1))
        .nested(|scope, args| moves::pop_one(scope, args, List, Front))
        .usage("key ... wait-seconds")
        .summary("Waits for an item at the front of any of the lists.")
        .differs("See [Waiting](compatibility.md#waiting)."),
    command("brpop", -3, &[Write, Noscript, Blocking], Planned(blocking::pop))
        .keys(Span(1, -2, 1))
        .nested(|scope, args| moves::pop_one(scope, args, List, Back))
        .usage("key ... wait-seconds")
        .summary("Waits for an item at the back of any of the lists.")
        .differs("See [Waiting](compatibility.md#waiting)."),
    command("blmove", 6, &[Write, Denyoom, Noscript, Blocking], Planned(blocking::shift))
        .keys(Span(1, 2, 1))
        .nested(moves::lmove)
        .usage("source destination (LEFT | RIGHT) (LEFT | RIGHT) wait-seconds")
        .summary("LMOVE, with a wait.")
        .differs("As BLPOP."),
    command("brpoplpush", 4, &[Write, Denyoom, Noscript, Blocking], Planned(blocking::shift))
        .keys(Span(1, 2, 1))
        .nested(moves::rpoplpush)
        .usage("source destination wait-seconds")
        .summary("RPOPLPUSH, with a wait.")
        .differs("As BLPOP."),
    command("blmpop", -5, &[Write, Blocking, Movablekeys], Planned(blocking::pop_many))
        .keys(Counted(2))
        .nested(|scope, args| moves::pop_many(scope, args, List, true))
        .usage("wait-seconds numkeys key ... (LEFT | RIGHT) [COUNT count]")
        .summary("LMPOP, with a wait.")
        .differs("As BLPOP."),
];
