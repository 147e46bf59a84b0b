//! The same commands go to a real Redis and to a cluster, and must get the same replies.

mod commands;
mod pair;

use std::thread;
use std::time::Duration;

use fastrand::Rng;

use crate::harness::Reply;
use commands::{Generator, words};
use pair::{Form, Servers};

#[test]
fn random_commands_get_the_replies_of_redis() {
    let servers = Servers::start();
    for seed in 0..12 {
        let (mut pair, mut generator) = (servers.connect(seed), Generator::new(seed));
        let mut rng = Rng::with_seed(seed);
        for _ in 0..500 {
            let form = if rng.u8(..4) == 0 { Form::Inline } else { Form::Array };
            let length = if rng.u8(..4) == 0 { rng.usize(2..40) } else { 1 };
            let burst: Vec<_> = (0..length).map(|_| generator.command()).collect();
            pair.compare(&burst, form);
            if rng.u8(..8) == 0 {
                pair.compare_everywhere(generator.session_command());
            }
        }
    }
}

#[test]
fn a_pipelined_write_does_not_overtake_an_mget_of_its_key() {
    let burst = ["SET k 1", "MGET k", "SET k 2", "MGET k", "DEL k"].map(words);
    Servers::start().connect(0).compare(&burst, Form::Array);
}

#[test]
fn floats_are_read_added_and_printed_as_in_redis() {
    let servers = Servers::start();
    let (mut pair, mut generator) = (servers.connect(0), Generator::new(0));
    for _ in 0..300 {
        let mut burst = vec![words(&format!("SET f {}", generator.float()))];
        burst.extend((0..8).map(|_| words(&format!("INCRBYFLOAT f {}", generator.float()))));
        pair.compare(&burst, Form::Array);
    }
}

#[test]
fn a_key_that_has_expired_is_absent_as_in_redis() {
    let servers = Servers::start();
    let (mut pair, mut generator) = (servers.connect(0), Generator::new(0));
    let keys: Vec<_> = (0..300).map(|number| format!("short-lived:{number}")).collect();
    let sets: Vec<_> = keys.iter().map(|key| words(&format!("SET {key} 5 PX 20"))).collect();
    pair.compare(&sets, Form::Array);
    thread::sleep(Duration::from_millis(50));
    for key in keys {
        pair.compare(&[generator.command_on(key.as_bytes())], Form::Array);
        pair.compare(&[words(&format!("GET {key}")), words(&format!("TTL {key}"))], Form::Array);
    }
}

#[test]
fn commands_have_the_arity_flags_and_keys_that_redis_gives_them() {
    let servers = Servers::start();
    let (mut ours, mut theirs) = (servers.cluster.client(1), servers.redis.client());
    let items = |reply| if let Reply::Array(items) = reply { items } else { Vec::new() };
    let mut newer = Vec::new();
    for name in items(ours.run("COMMAND LIST")) {
        let request = format!("COMMAND INFO {}", name.text());
        let expected = items(items(theirs.run(&request)).remove(0));
        if expected.is_empty() {
            newer.push(name);
        } else {
            assert_eq!(items(items(ours.run(&request)).remove(0))[..6], expected[..6]);
        }
    }
    let (newer, own) = newer.split_at(5);
    assert_eq!(newer, ["increx", "digest", "delex", "delifeq", "client|setinfo"]);
    assert!(own.iter().all(|name| name.text().starts_with("quorate")), "{own:?}");
}
