//! The rows of the table.

use crate::harness::Client;

const LIMITER: &str = "local count = redis.call('INCR', KEYS[1]) \
    if count == 1 then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end \
    return count <= tonumber(ARGV[2])";
const TRANSFER: &str = "redis.call('DECR', KEYS[1]) return redis.call('INCR', KEYS[2])";

/// So many names that nearly each is new.
const NEW_KEYS: &str = "-r 2000000000 -n 50000";

pub struct Workload {
    pub name: &'static str,
    /// The arguments to `redis-benchmark`, whose default is 50 clients.
    pub ours: String,
    /// The same for Redis. They differ for a command that it lacks.
    pub theirs: String,
    pub is_synced: bool,
}

fn same(name: &'static str, arguments: &str) -> Workload {
    Workload { name, ours: arguments.into(), theirs: arguments.into(), is_synced: false }
}

/// Loads the scripts that they need into each server.
pub fn all(servers: &mut [Client]) -> Vec<Workload> {
    let [limiter, transfer] = [LIMITER, TRANSFER].map(|source| {
        let load = |server: &mut Client| server.call(&["SCRIPT", "LOAD", source]).text().to_owned();
        servers.iter_mut().map(load).collect::<Vec<_>>().remove(0)
    });
    let on_many = |command: String| format!("-r 100000 -n 30000 {command}");
    let set_nx = format!("{NEW_KEYS} SET nx:__rand_int__ me NX PX 1000");
    let acquire = format!("{NEW_KEYS} LOCK.ACQUIRE lock:__rand_int__ me 1000");
    let once = format!("{NEW_KEYS} ONCE __rand_int__ 1000 INCR once");
    vec![
        same("SET", "-t set -r 100000 -n 60000"),
        same("GET", "-t get -r 100000 -n 60000"),
        same("INCR", "-t incr -r 100000 -n 60000"),
        same("INCR, one key", "-t incr -n 60000"),
        same("SET, -P 16", "-t set -r 100000 -n 300000 -P 16"),
        same("GET, -P 16", "-t get -r 100000 -n 500000 -P 16"),
        same("INCR, -P 16", "-t incr -r 100000 -n 300000 -P 16"),
        same("INCR, one key, -P 16", "-t incr -n 600000 -P 16"),
        same("INCR, one client", "-t incr -r 100000 -n 10000 -c 1"),
        same("INCR, one client, -P 100", "-t incr -r 100000 -n 200000 -c 1 -P 100"),
        same("SET NX PX, new keys", &set_nx),
        same("Script, one key", &on_many(format!("EVALSHA {limiter} 1 rate:__rand_int__ 1000 5"))),
        same(
            "Script, two keys",
            &on_many(format!("EVALSHA {transfer} 2 counter:__rand_int__ counter:__rand_int__")),
        ),
        same("Script, two hot keys", &format!("-n 40000 EVALSHA {transfer} 2 from to")),
        same("MSET of 10", &on_many(format!("MSET{}", " key:__rand_int__ xxx".repeat(10)))),
        same("MGET of 10", &on_many(format!("MGET{}", " key:__rand_int__".repeat(10)))),
        Workload { ours: acquire, ..same("LOCK.ACQUIRE, new keys", &set_nx) },
        Workload { ours: once, ..same("ONCE, one counter", "-n 50000 INCR once") },
        Workload { is_synced: true, ..same("INCR, synced", "-t incr -r 100000 -n 20000") },
    ]
}
