//! What applications send, each of which should take one round between replicas.

use super::{Client, Reply};

pub const TWO_KEYS: &str = "redis.call('incr',KEYS[1]);return(redis.call('incr',KEYS[2]))";
/// Its second key is named by the value of the first.
const UNDECLARED: &str = "return(redis.call('incr',ARGV[1]..redis.call('incr',ARGV[1])))";

pub struct Request {
    pub name: &'static str,
    /// From a prefix for its keys, and the number of commands if it is a pipeline.
    commands: fn(&str, usize) -> Vec<String>,
}

pub const REQUESTS: [Request; 11] = [
    Request { name: "Pipeline of GETs", commands: |at, n| each(n, |i| format!("GET {at}{i}")) },
    Request { name: "Pipeline of INCRs", commands: |at, n| each(n, |i| format!("INCR {at}{i}")) },
    Request { name: "Pipeline of SETs", commands: |at, n| each(n, |i| format!("SET {at}{i} 1")) },
    Request { name: "Pipeline, mixed", commands: mixed },
    Request { name: "MGET", commands: |at, n| vec![words("MGET", n, |i| format!("{at}{i}"))] },
    Request { name: "MSET", commands: |at, n| vec![words("MSET", n, |i| format!("{at}{i} 2"))] },
    Request { name: "MULTI", commands: multi },
    Request { name: "Script", commands: |at, _| vec![format!("EVAL {TWO_KEYS} 2 {at}0 {at}1")] },
    Request {
        name: "Script, undeclared keys",
        commands: |at, _| vec![format!("EVAL {UNDECLARED} 0 {at}0")],
    },
    Request { name: "LOCK.ACQUIRE", commands: |at, _| vec![format!("LOCK.ACQUIRE {at} me 60000")] },
    Request { name: "ONCE INCR", commands: |at, _| vec![format!("ONCE {at} 60000 INCR {at}0")] },
];

impl Request {
    /// Gives its keys values, and gives its commands.
    pub fn prepare(&self, client: &mut Client, length: usize) -> Vec<String> {
        let prefix = format!("{:x}:", fastrand::u32(..));
        assert_succeed(&client.pipeline(&each(length, |i| format!("SET {prefix}{i} 0"))));
        (self.commands)(&prefix, length)
    }
}

#[track_caller]
pub fn assert_succeed(replies: &[Reply]) {
    assert_eq!(replies.iter().find(|reply| reply.error_code().is_some()), None);
}

fn each(count: usize, command: impl Fn(usize) -> String) -> Vec<String> {
    (0..count).map(command).collect()
}

fn words(name: &str, count: usize, word: impl Fn(usize) -> String) -> String {
    format!("{name} {}", each(count, word).join(" "))
}

fn mixed(at: &str, count: usize) -> Vec<String> {
    each(count, |i| match i % 8 {
        0 => format!("SET {at}{i} 1"),
        1 => format!("GET {at}{i}"),
        2 => format!("INCR {at}{i}"),
        3 => format!("EXPIRE {at}{i} 600"),
        4 => format!("RPUSH {at}list{i} item"),
        5 => format!("MGET {at}{i} {at}0"),
        6 => format!("DEL {at}{i} {at}1"),
        _ => "PING".into(),
    })
}

fn multi(at: &str, count: usize) -> Vec<String> {
    [vec!["MULTI".into()], each(count, |i| format!("INCR {at}{i}")), vec!["EXEC".into()]].concat()
}
