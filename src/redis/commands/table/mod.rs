//! Every command: its name, arity, flags, keys, arguments and purpose.

mod atomic;
mod hashes;
mod keys;
mod lists;
mod messaging;
mod server;
mod sets;
mod sorted_sets;
mod strings;

use crate::redis::dispatch::Group;

pub static TABLE: &[Group] = &[
    Group { name: "string", title: "Strings and counters", commands: strings::STRINGS },
    Group { name: "generic", title: "Keys and expiry", commands: keys::KEYS },
    Group { name: "hash", title: "Hashes", commands: hashes::HASHES },
    Group { name: "list", title: "Lists", commands: lists::LISTS },
    Group { name: "set", title: "Sets", commands: sets::SETS },
    Group { name: "sorted-set", title: "Sorted sets", commands: sorted_sets::SORTED_SETS },
    Group { name: "transactions", title: "Transactions", commands: atomic::TRANSACTIONS },
    Group { name: "scripting", title: "Scripts", commands: atomic::SCRIPTS },
    Group { name: "lock", title: "Locks and safe retries", commands: atomic::LOCKS },
    Group { name: "pubsub", title: "Publish and subscribe", commands: messaging::PUBSUB },
    Group { name: "sentinel", title: "Sentinel", commands: messaging::SENTINEL },
    Group { name: "connection", title: "Connection", commands: server::CONNECTION },
    Group { name: "server", title: "Server", commands: server::SERVER },
];
