//! Transactions, scripts, locks and safe retries.

use crate::redis::commands::once::{receipts, run as once};
use crate::redis::commands::server::introspection;
use crate::redis::commands::{locks, scripting, transactions as multi};
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::Keys::*;
use crate::redis::dispatch::{Spec, command};

pub const TRANSACTIONS: &[Spec] = &[
    command("multi", 1, &[Noscript, Loading, Stale, Fast, AllowBusy], Local(multi::multi))
        .summary("Starts queueing commands."),
    command("exec", 1, &[Noscript, Stale, SkipSlowlog], Planned(multi::exec))
        .summary("Runs the queued commands as one.")
        .differs("See [Transactions](compatibility.md#transactions)."),
    command("discard", 1, &[Noscript, Loading, Stale, Fast, AllowBusy], Local(multi::discard))
        .summary("Drops the queued commands."),
    command("watch", -2, &[Noscript, Stale, Fast, AllowBusy], Planned(multi::watch))
        .keys(Span(1, -1, 1))
        .usage("key ...")
        .summary("Makes the next EXEC fail if any of these keys changes.")
        .differs("The watch on an absent key may lapse after 5 minutes, and EXEC then gives nil."),
    command("unwatch", 1, &[Noscript, Loading, Stale, Fast, AllowBusy], Local(multi::unwatch))
        .summary("Forgets the watched keys."),
];

pub const SCRIPTS: &[Spec] = &[
    command(
        "eval",
        -3,
        &[Noscript, Stale, SkipMonitor, NoMandatoryKeys, Movablekeys],
        Atomic(|scope, args| scripting::eval(scope, args, false)),
    )
    .keys(Counted(2))
    .usage("script numkeys [key ...] [argument ...]")
    .summary("Runs a Lua script, atomically.")
    .differs("See [Scripts](compatibility.md#scripts)."),
    command(
        "eval_ro",
        -3,
        &[Readonly, Noscript, Stale, SkipMonitor, NoMandatoryKeys, Movablekeys],
        Atomic(|scope, args| scripting::eval(scope, args, true)),
    )
    .keys(Counted(2))
    .usage("script numkeys [key ...] [argument ...]")
    .summary("Runs a Lua script that may not write.")
    .differs("As EVAL."),
    command(
        "evalsha",
        -3,
        &[Noscript, Stale, SkipMonitor, NoMandatoryKeys, Movablekeys],
        Atomic(|scope, args| scripting::evalsha(scope, args, false)),
    )
    .keys(Counted(2))
    .usage("sha1 numkeys [key ...] [argument ...]")
    .summary("Runs a known script, atomically.")
    .differs("As EVAL."),
    command(
        "evalsha_ro",
        -3,
        &[Readonly, Noscript, Stale, SkipMonitor, NoMandatoryKeys, Movablekeys],
        Atomic(|scope, args| scripting::evalsha(scope, args, true)),
    )
    .keys(Counted(2))
    .usage("sha1 numkeys [key ...] [argument ...]")
    .summary("Runs a known script that may not write.")
    .differs("As EVAL."),
    command("script", -2, &[], Local(introspection::help)).summary("Manages the known scripts."),
    command("script|load", 3, &[Noscript, Stale], Atomic(scripting::load))
        .usage("script")
        .summary("Makes a script known to every replica.")
        .differs("It is as durable as a key."),
    command("script|exists", -3, &[Noscript], Atomic(scripting::exists))
        .usage("sha1 ...")
        .summary("Tells which scripts are known."),
    command("script|flush", -2, &[Noscript], Planned(scripting::flush))
        .usage("[ASYNC | SYNC]")
        .summary("Forgets every script.")
        .differs("Another replica may still run one for up to a second."),
    command("script|kill", 2, &[Noscript, AllowBusy], Local(scripting::kill))
        .summary("Does nothing.")
        .differs("Always gives NOTBUSY: a script ends by itself at its time limit."),
    command("script|help", 2, &[Loading, Stale], Local(introspection::help))
        .summary("Lists the subcommands."),
];

pub const LOCKS: &[Spec] = &[
    command("lock.acquire", -4, &[Write, Denyoom], Planned(locks::acquire_or_wait))
        .keys(Span(1, 1, 1))
        .nested(locks::acquire)
        .usage("key owner ttl-ms [WAIT milliseconds]")
        .summary("Takes a lease, and gives its fencing token or nil.")
        .differs("Not in Redis; see [Locks and counters](locks.md)."),
    command("lock.extend", -4, &[Write, Fast], OnDraft(locks::extend))
        .usage("key owner ttl-ms [TOKEN token]")
        .summary("Sets the time left, if the lease is this owner's and has this token.")
        .differs("Not in Redis."),
    command("lock.release", -3, &[Write, Fast], OnDraft(locks::release))
        .usage("key owner [TOKEN token]")
        .summary("Ends the lease, if it is this owner's and has this token.")
        .differs("Not in Redis."),
    command("lock.info", 2, &[Readonly, Fast], OnDraft(locks::info))
        .usage("key")
        .summary("Gives the owner, the token and the time left, or nil.")
        .differs("Not in Redis."),
    command("once", -4, &[Write, Noscript], Planned(once::plan))
        .nested(once::once)
        .usage("id (ttl-ms | PXAT unix-time-milliseconds) command [argument ...]")
        .summary("Runs a command at most once for this id, and gives its first reply.")
        .differs("Not in Redis; see [Locks and counters](locks.md)."),
    command("once.info", 2, &[Readonly, Admin, Noscript], Atomic(receipts::info))
        .usage("id")
        .summary("Gives a receipt's time left and its reply, or nil.")
        .differs("Not in Redis."),
    command("once.count", -1, &[Readonly, Admin, Noscript], Planned(receipts::count))
        .usage("[pattern]")
        .summary("Counts the receipts whose ids match.")
        .differs("Not in Redis."),
    command("once.list", -2, &[Readonly, Admin, Noscript], Planned(receipts::list))
        .usage("pattern [COUNT count]")
        .summary(
            "Gives the id, time left and size of the matching receipts that will last longest.",
        )
        .differs("Not in Redis."),
    command("once.drop", 2, &[Write, Admin, Noscript], Planned(receipts::remove))
        .usage("pattern")
        .summary("Drops the receipts whose ids match, so that their commands can run again.")
        .differs("Not in Redis."),
];
