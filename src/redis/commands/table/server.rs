//! The connection, and the replica.

use crate::redis::commands::admin::{dump, load, members as errand};
use crate::redis::commands::connection::{basics as connection, client};
use crate::redis::commands::sentinel;
use crate::redis::commands::server::{config, info, introspection, replica as server, slowlog};
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::{Flag, Spec, command, scope};

const HANDSHAKE: &[Flag] = &[Noscript, Loading, Stale, Fast, NoAuth, AllowBusy];
const OWN_CLIENT: &[Flag] = &[Noscript, Loading, Stale];
const ADMIN: &[Flag] = &[Admin, Noscript, Loading, Stale];
const SLOWLOG: &[Flag] = &[Admin, Loading, Stale];
const ANY_TIME: &[Flag] = &[Loading, Stale];

pub const CONNECTION: &[Spec] = &[
    command("ping", -1, &[Fast], Local(connection::ping))
        .nested(|_, args| connection::pong(args))
        .usage("[message]")
        .summary("Checks that this replica serves."),
    command("echo", 2, &[Loading, Stale, Fast], Local(|_, args| connection::echo(args)))
        .nested(|_, args| connection::echo(args))
        .usage("message")
        .summary("Sends the message back."),
    command("hello", -1, HANDSHAKE, Local(connection::hello))
        .usage("[protover [AUTH username password] [SETNAME name]]")
        .summary("Chooses RESP2 or RESP3, and describes the server.")
        .differs(
            "Every replica calls itself a standalone master of Redis 7.0.15, so that clients \
             write to it.",
        ),
    command("auth", -2, HANDSHAKE, Local(connection::auth))
        .usage("[username] password")
        .summary("Logs in with the password of `--requirepass`.")
        .differs("The only user is `default`."),
    command("select", 2, &[Loading, Stale, Fast], Local(connection::select))
        .nested(scope::select)
        .usage("index")
        .summary("Switches to another database."),
    command("reset", 1, HANDSHAKE, Local(connection::reset))
        .summary("Undoes all that the connection has chosen or begun."),
    command("quit", -1, HANDSHAKE, Local(connection::quit))
        .summary("Ends the connection after the replies so far."),
    command("wait", 3, &[Noscript], Local(server::wait))
        .usage("numreplicas timeout")
        .summary("Tells at once how many other replicas are sure to have this client's writes.")
        .differs(
            "Never blocks. An acknowledged write is at a majority already, so it gives 1 of 3, 2 \
             of 5 or 3 of 7.",
        ),
    command("client", -2, &[], Local(introspection::help))
        .summary("Inspects and manages the connections to this replica."),
    command("client|id", 2, OWN_CLIENT, Local(client::id))
        .summary("Gives this connection's number.")
        .differs("Unique only within the replica."),
    command("client|getname", 2, OWN_CLIENT, Local(client::getname))
        .summary("Gives this connection's name."),
    command("client|setname", 3, OWN_CLIENT, Local(client::setname))
        .usage("name")
        .summary("Names this connection.")
        .differs("At most 1,024 bytes."),
    command("client|setinfo", 4, OWN_CLIENT, Local(client::setinfo))
        .usage("(LIB-NAME name | LIB-VER version)")
        .summary("Records which library this connection comes from.")
        .differs("From Redis 7.2."),
    command("client|info", 2, OWN_CLIENT, Local(client::info))
        .summary("Describes this connection.")
        .differs("No file descriptor or buffer sizes, and `multi` is always -1."),
    command("client|list", -2, ADMIN, Local(client::list))
        .usage("[TYPE (NORMAL | MASTER | REPLICA | PUBSUB) | ID client-id ...]")
        .summary("Describes the connections to this replica.")
        .differs("As CLIENT INFO. ID lists each client once, oldest first."),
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

pub const SERVER: &[Spec] = &[
    command("info", -1, ANY_TIME, Local(info::info))
        .usage("[section ...]")
        .summary("Reports on this replica and its peers.")
        .differs(
            "A subset of the fields, a Quorate section, and no Keyspace section. `used_memory` is \
             the resident size.",
        ),
    command("time", 1, &[Loading, Stale, Fast], Local(server::time))
        .nested(server::time_nested)
        .summary("Reads the cluster's time.")
        .differs("In a script it stands still, at a whole millisecond."),
    command("role", 1, &[Noscript, Loading, Stale, Fast], Local(sentinel::role))
        .summary("Says that this replica is a master, or on `--sentinel-port` a sentinel."),
    command("quorate", -2, &[], Local(introspection::help))
        .summary("Manages the cluster. The quorate program's subcommands are built on these."),
    command("quorate|members", 2, ADMIN, OffWorker(errand::members))
        .summary("Gives the epoch, and each member's id, address, duty and state.")
        .differs("The QUORATE commands are not in Redis."),
    command("quorate|add", -3, &[Admin, Noscript], OffWorker(errand::add))
        .usage("address [REPLACE]")
        .summary("Gives a seat to the empty replica at that peer address."),
    command("quorate|remove", 3, &[Admin, Noscript], OffWorker(errand::remove))
        .usage("id")
        .summary("Takes a member's seat away."),
    command("quorate|recover", 2, ADMIN, OffWorker(errand::recover))
        .summary("Makes this replica a new cluster alone, which may lose acknowledged writes."),
    command("quorate|dump", 4, &[Admin, Noscript], Planned(dump::dump))
        .usage("shard cursor")
        .summary("Gives a page of one shard's keys."),
    command("quorate|load", 6, &[Admin, Noscript], OffWorker(load::load))
        .usage("(FILL | CLEAR | CLASSIC | ALL-ABOARD | WRITE | READ) keys value-bytes milliseconds")
        .summary(
            "Has the workers load the cluster, on keys of no database, and counts the operations.",
        ),
    command("quorate|help", 2, ANY_TIME, Local(introspection::help))
        .summary("Lists the subcommands."),
    command("slowlog", -2, &[], Local(introspection::help))
        .summary("Inspects the commands that were slow on this replica."),
    command("slowlog|get", -2, SLOWLOG, Local(slowlog::get))
        .usage("[count]")
        .summary("Gives the latest of them, of at most 128.")
        .differs(
            "The time includes the wait for other replicas. An entry has the command's name and \
             first argument only. EXEC is one entry, and blocking commands are left out.",
        ),
    command("slowlog|len", 2, SLOWLOG, Local(slowlog::len)).summary("Counts them."),
    command("slowlog|reset", 2, SLOWLOG, Local(slowlog::reset)).summary("Forgets them."),
    command("slowlog|help", 2, ANY_TIME, Local(introspection::help))
        .summary("Lists the subcommands."),
    command("config", -2, &[], Local(introspection::help))
        .summary("Inspects this replica's settings."),
    command("config|get", -3, ADMIN, Local(config::get))
        .usage("pattern ...")
        .summary("Gives the settings whose names match.")
        .differs(
            "Quorate's main settings, and the few of Redis that clients ask for. There is no \
             CONFIG SET.",
        ),
    command("config|help", 2, ANY_TIME, Local(introspection::help))
        .summary("Lists the subcommands."),
    command("command", -1, ANY_TIME, Local(introspection::info))
        .summary("Gives every command's arity, flags and keys.")
        .differs(
            "No tips, versions or complexities. Key flags say only read or read-write. Summaries \
             and HELP texts are our own.",
        ),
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
