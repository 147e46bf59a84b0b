//! Every command: its name, arity, flags, keys, arguments and purpose.

use super::data::expiry::Scale::{Ex, ExAt, Px, PxAt};
use super::data::{counters, increx, keys, set, strings};
use super::local::{client, config, connection, info, introspection, server};
use super::spec::Flag::{self, *};
use super::spec::Handler::{EachKey, Errand, Local, OneKey};
use super::spec::{Group, Spec, command};
use super::{Gather, errand};

pub static TABLE: &[Group] = &[
    Group { name: "string", commands: STRING },
    Group { name: "generic", commands: GENERIC },
    Group { name: "connection", commands: CONNECTION },
    Group { name: "server", commands: SERVER },
];

const HANDSHAKE: &[Flag] = &[Noscript, Loading, Stale, Fast, NoAuth, AllowBusy];
const OWN_CLIENT: &[Flag] = &[Noscript, Loading, Stale];
const ADMIN: &[Flag] = &[Admin, Noscript, Loading, Stale];
const ANY_TIME: &[Flag] = &[Loading, Stale];

const STRING: &[Spec] = &[
    command("get", 2, &[Readonly, Fast], OneKey(strings::get))
        .usage("key")
        .summary("Reads a string."),
    command("set", -3, &[Write, Denyoom], OneKey(set::set))
        .usage(
            "key value [NX | XX | IFEQ value | IFNE value | IFDEQ digest | IFDNE digest] [GET] \
             [EX seconds | PX milliseconds | EXAT unix-time-seconds | \
             PXAT unix-time-milliseconds | KEEPTTL]",
        )
        .summary("Stores a string, optionally on a condition and with an expiry."),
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
    command("mget", -2, &[Readonly, Fast], EachKey(1, strings::get, Gather::Array))
        .usage("key ...")
        .summary("Reads several strings, key by key."),
    command("mset", -3, &[Write, Denyoom], EachKey(2, set::set, Gather::AllOk))
        .usage("(key value) ...")
        .summary("Stores several strings, key by key."),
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
    command("incrbyfloat", 3, &[Write, Denyoom, Fast], OneKey(counters::incrbyfloat))
        .usage("key float")
        .summary("Adds to a floating-point counter."),
    command("increx", -2, &[Write, Denyoom, Fast], OneKey(increx::increx))
        .usage(
            "key [BYINT integer | BYFLOAT float] [LBOUND lower] [UBOUND upper] [SATURATE] \
             [EX seconds | PX milliseconds | EXAT unix-time-seconds | \
             PXAT unix-time-milliseconds | PERSIST] [ENX]",
        )
        .summary("Adds to a counter within bounds, and changes its expiry."),
    command("digest", 2, &[Readonly, Fast], OneKey(strings::digest))
        .usage("key")
        .summary("Hashes a string, for IFDEQ and IFDNE to compare with."),
    command("delex", -2, &[Write, Fast], OneKey(keys::delex))
        .usage("key [IFEQ value | IFNE value | IFDEQ digest | IFDNE digest]")
        .summary("Removes a key, optionally on a condition."),
    command("delifeq", 3, &[Write, Fast], OneKey(keys::delifeq))
        .usage("key value")
        .summary("Removes a key if it holds this string."),
];

const GENERIC: &[Spec] = &[
    command("del", -2, &[Write], EachKey(1, keys::del, Gather::Count))
        .usage("key ...")
        .summary("Removes keys, one by one."),
    command("unlink", -2, &[Write, Fast], EachKey(1, keys::del, Gather::Count))
        .usage("key ...")
        .summary("The same as DEL."),
    command("exists", -2, &[Readonly, Fast], EachKey(1, keys::exists, Gather::Count))
        .usage("key ...")
        .summary("Counts how many of these keys exist, one by one."),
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
];

const CONNECTION: &[Spec] = &[
    command("ping", -1, &[Fast], Local(connection::ping))
        .usage("[message]")
        .summary("Checks that this replica serves."),
    command("echo", 2, &[Loading, Stale, Fast], Local(connection::echo))
        .usage("message")
        .summary("Sends the message back."),
    command("hello", -1, HANDSHAKE, Local(connection::hello))
        .usage("[protover [AUTH username password] [SETNAME name]]")
        .summary("Chooses RESP2 or RESP3, and describes the server."),
    command("auth", -2, HANDSHAKE, Local(connection::auth))
        .usage("[username] password")
        .summary("Logs in as the default user, who needs no password."),
    command("select", 2, &[Loading, Stale, Fast], Local(connection::select))
        .usage("index")
        .summary("Switches to another database."),
    command("reset", 1, HANDSHAKE, Local(connection::reset))
        .summary("Goes back to database 0, RESP2 and no name."),
    command("quit", -1, HANDSHAKE, Local(connection::quit))
        .summary("Ends the connection after the replies so far."),
    command("wait", 3, &[Noscript], Local(server::wait))
        .usage("numreplicas timeout")
        .summary("Tells at once how many other replicas are sure to have this client's writes."),
    command("client", -2, &[], Local(introspection::help))
        .summary("Inspects and manages the connections to this replica."),
    command("client|id", 2, OWN_CLIENT, Local(client::id))
        .summary("Gives this connection's number."),
    command("client|getname", 2, OWN_CLIENT, Local(client::getname))
        .summary("Gives this connection's name."),
    command("client|setname", 3, OWN_CLIENT, Local(client::setname))
        .usage("name")
        .summary("Names this connection."),
    command("client|setinfo", 4, OWN_CLIENT, Local(client::setinfo))
        .usage("(LIB-NAME name | LIB-VER version)")
        .summary("Records which library this connection comes from."),
    command("client|info", 2, OWN_CLIENT, Local(client::info))
        .summary("Describes this connection."),
    command("client|list", -2, ADMIN, Local(client::list))
        .usage("[TYPE (NORMAL | MASTER | REPLICA | PUBSUB) | ID client-id ...]")
        .summary("Describes the connections to this replica."),
    command("client|kill", -3, ADMIN, Local(client::kill))
        .usage(
            "(ip:port | (ID client-id | ADDR ip:port | LADDR ip:port | TYPE type | \
             USER username | SKIPME (YES | NO)) ...)",
        )
        .summary("Closes the connections to this replica that match every filter."),
    command("client|no-evict", 3, ADMIN, Local(client::no_evict))
        .usage("(ON | OFF)")
        .summary("Sets a flag that has no effect, since no client is ever evicted."),
    command("client|help", 2, ANY_TIME, Local(introspection::help))
        .summary("Lists the subcommands."),
];

const SERVER: &[Spec] = &[
    command("info", -1, ANY_TIME, Local(info::info))
        .usage("[section ...]")
        .summary("Reports on this replica and its peers."),
    command("time", 1, &[Loading, Stale, Fast], Local(server::time))
        .summary("Reads this replica's clock."),
    command("quorate", -2, &[], Local(introspection::help))
        .summary("Manages the cluster. The quorate program's subcommands are built on these."),
    command("quorate|members", 2, ADMIN, Errand(errand::members))
        .summary("Gives the epoch, and each member's id, address, duty and state."),
    command("quorate|add", -3, &[Admin, Noscript], Errand(errand::add))
        .usage("address [REPLACE]")
        .summary("Gives a seat to the empty replica at that peer address."),
    command("quorate|remove", 3, &[Admin, Noscript], Errand(errand::remove))
        .usage("id")
        .summary("Takes a member's seat away."),
    command("quorate|recover", 2, ADMIN, Errand(errand::recover))
        .summary("Makes this replica a new cluster alone, which may lose acknowledged writes."),
    command("quorate|dump", 4, &[Admin, Noscript], Errand(errand::dump))
        .usage("shard cursor")
        .summary("Gives a page of one shard's keys."),
    command("quorate|help", 2, ANY_TIME, Local(introspection::help))
        .summary("Lists the subcommands."),
    command("config", -2, &[], Local(introspection::help))
        .summary("Inspects this replica's settings."),
    command("config|get", -3, ADMIN, Local(config::get))
        .usage("pattern ...")
        .summary("Gives the settings whose names match."),
    command("config|help", 2, ANY_TIME, Local(introspection::help))
        .summary("Lists the subcommands."),
    command("command", -1, ANY_TIME, Local(introspection::info))
        .summary("Gives every command's arity, flags and keys."),
    command("command|count", 2, ANY_TIME, Local(introspection::count))
        .summary("Counts the commands."),
    command("command|info", -2, ANY_TIME, Local(introspection::info))
        .usage("[name ...]")
        .summary("Gives the arity, flags and keys of commands."),
    command("command|docs", -2, ANY_TIME, Local(introspection::docs))
        .usage("[name ...]")
        .summary("Gives the purpose and arguments of commands."),
    command("command|list", -2, ANY_TIME, Local(introspection::list))
        .usage("[FILTERBY (MODULE name | ACLCAT category | PATTERN pattern)]")
        .summary("Names the commands."),
    command("command|getkeys", -4, ANY_TIME, Local(introspection::getkeys))
        .usage("command argument ...")
        .summary("Picks out the keys among a command's arguments."),
    command("command|help", 2, ANY_TIME, Local(introspection::help))
        .summary("Lists the subcommands."),
];
