//! Every command: its name, arity, flags, keys, arguments and purpose.

use super::spec::Flag::{Denyoom, Fast, Loading, Readonly, Write};
use super::spec::Handler::{Local, OneKey};
use super::spec::{Group, command};
use super::{connection, counters, strings};

pub static TABLE: &[Group] = &[
    Group {
        name: "string",
        commands: &[
            command("get", 2, &[Readonly, Fast], OneKey(strings::get)),
            command("set", -3, &[Write, Denyoom], OneKey(strings::set)),
            command("incr", 2, &[Write, Denyoom, Fast], OneKey(counters::incr)),
        ],
    },
    Group {
        name: "connection",
        commands: &[
            command("ping", -1, &[Fast], Local(connection::ping)),
            command("echo", 2, &[Loading, Fast], Local(connection::echo)),
            command("quit", -1, &[Loading, Fast], Local(connection::quit)),
        ],
    },
];
