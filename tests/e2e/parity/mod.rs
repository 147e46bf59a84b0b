//! The same commands go to a real Redis and to a cluster, and must get the same replies.

mod commands;
mod likeness;
mod pair;
mod scripts;
mod templates;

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
        for _ in 0..400 {
            let form = if rng.u8(..4) == 0 { Form::Inline } else { Form::Array };
            let length = if rng.u8(..4) == 0 { rng.usize(2..40) } else { 1 };
            let burst: Vec<_> = (0..length).map(|_| generator.command()).collect();
            pair.compare(&burst, form);
            if rng.u8(..40) == 0 {
                pair.compare(&[generator.one_of(templates::KEYSPACE)], form);
            }
            if rng.u8(..8) == 0 {
                pair.compare_everywhere(generator.session_command());
            }
        }
    }
}

#[test]
fn random_transactions_get_the_replies_of_redis() {
    let servers = Servers::start();
    let mut others = (servers.redis.client(), servers.cluster.client(3));
    for seed in 0..6 {
        let (mut pair, mut generator) = (servers.connect(seed), Generator::new(seed));
        let mut rng = Rng::with_seed(seed);
        pair.compare_everywhere(words(&format!("HELLO {}", 2 + seed % 2)));
        for _ in 0..1500 {
            let command = match rng.u8(..100) {
                0..30 => generator.one_of(templates::TRANSACTIONS),
                30 => generator.one_of(templates::KEYSPACE),
                31..36 => {
                    let write =
                        generator.one_of("SET key value; DEL key; APPEND key value; PERSIST key");
                    assert_eq!(others.0.call_raw(&write), others.1.call_raw(&write));
                    continue;
                }
                _ => generator.command(),
            };
            pair.stay();
            pair.compare(&[command], Form::Array);
        }
    }
}

#[test]
fn subscribers_get_the_replies_and_messages_of_redis() {
    let servers = Servers::start();
    let mut publishers = [servers.redis.client(), servers.cluster.client(1)];
    for version in [2, 3] {
        let mut subscribers = [servers.redis.client(), servers.cluster.client(1)];
        subscribers.iter_mut().for_each(|it| _ = it.call_raw(&["HELLO", &version.to_string()]));
        let mut expect = |from_publisher: bool, line: &str, replies: usize| {
            if from_publisher {
                let [theirs, ours] = publishers.each_mut().map(|it| it.run(line));
                assert_eq!(ours, theirs, "{line}");
            } else {
                subscribers.iter_mut().for_each(|it| it.write(format!("{line}\r\n").as_bytes()));
            }
            for _ in 0..replies {
                assert_eq!(subscribers[1].read_raw(), subscribers[0].read_raw(), "{line}");
            }
        };
        expect(false, "UNSUBSCRIBE", 1);
        expect(false, "SUBSCRIBE a b a", 3);
        expect(false, "PSUBSCRIBE a*", 1);
        ["PING", "PING hello", "GET k", "SUBSCRIBE"]
            .into_iter()
            .for_each(|line| expect(false, line, 1));
        expect(true, "PUBLISH a one", 2);
        expect(true, "PUBLISH ab two", 1);
        ["PUBSUB NUMSUB a c", "PUBSUB NUMPAT", "PUBSUB CHANNELS b*"]
            .into_iter()
            .for_each(|line| expect(true, line, 0));
        expect(false, "UNSUBSCRIBE b c", 2);
        expect(false, "PUNSUBSCRIBE", 1);
        expect(true, "PUBLISH b three", 0);
        expect(false, "RESET", 1);
        expect(true, "PUBLISH a four", 0);
        expect(false, "GET k", 1);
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
    let (mut newer, mut different) = (Vec::new(), Vec::new());
    for name in items(ours.run("COMMAND LIST")).iter().map(Reply::text) {
        let [ours, theirs] = [&mut ours, &mut theirs]
            .map(|it| items(items(it.run(&format!("COMMAND INFO {name}"))).remove(0)));
        if theirs.is_empty() {
            newer.push(name.to_owned());
        } else if ours[..6] != theirs[..6] {
            different.push(format!("{:?}", [&ours[..6], &theirs[..6]]));
        }
    }
    // These two need a majority, so they are refused while a replica is loading.
    different.retain(|it| !it.contains("b\"exec\"") && !it.contains("b\"watch\""));
    assert!(different.is_empty(), "{different:#?}");
    newer.retain(|name| {
        !["quorate", "sentinel", "lock.", "once"].iter().any(|own| name.starts_with(own))
    });
    assert_eq!(newer, ["increx", "digest", "delex", "delifeq", "client|setinfo"]);
}
