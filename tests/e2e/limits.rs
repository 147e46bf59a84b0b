//! Each limit of `docs/limits.md`, and malformed input. Only the client at fault is affected.

use std::thread;
use std::time::Duration;

use bytes::Bytes;

use crate::harness::{Cluster, Reply, encode, wait_until};

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

/// Moving 16 MiB on a busy machine may take longer than the default allows.
const LONG_TIMEOUT: &[&str] = &["--request-timeout", "20s"];

fn random_bytes(length: usize) -> Bytes {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(1).fill(&mut bytes);
    bytes.into()
}

#[test]
fn a_bad_request_gets_its_error_after_earlier_replies_and_then_a_clean_close() {
    let quarter = "v".repeat(16 * MIB);
    let cases: [(Vec<u8>, &str); 11] = [
        ("*x\r\n".into(), "invalid multibulk length"),
        ("*1048577\r\n".into(), "invalid multibulk length"),
        ("*1\r\n".repeat(100_000).into(), "expected '$', got '*'"),
        ("*1\r\n$-1\r\n".into(), "invalid bulk length"),
        ("*1\r\n$4\r\nPINGPONG\r\n".into(), "invalid CRLF in request"),
        ("GET \"k\r\n".into(), "unbalanced quotes in request"),
        ("POST / HTTP/1.1\r\n\r\nDEL bystander\r\n".into(), "this port does not speak HTTP"),
        ("k".repeat(64 * KIB).into(), "too big inline request"),
        (format!("*{}", "1".repeat(64 * KIB)).into(), "too big mbulk count string"),
        (encode(&["SET", "k", &format!("{quarter}v")]).into(), "invalid bulk length"),
        (encode(&["MSET", &quarter, &quarter, &quarter, &quarter]).into(), "too big request"),
    ];
    let cluster = Cluster::start_with(3, &["--workers", "1"]);
    let mut bystander = cluster.client(1);
    let mut offenders = Vec::new();
    for (turn, (request, error)) in (1..).zip(cases) {
        let mut client = cluster.client(1);
        client.write(format!("INCR earlier:{turn}\r\n").as_bytes());
        // As in most client libraries, all of the request is written before anything is read.
        client.write(&request);
        assert_eq!(client.read(), 1);
        assert_eq!(client.read().error(), format!("ERR Protocol error: {error}"));
        assert_eq!(bystander.run("INCR bystander"), turn);
        offenders.push(client);
    }
    for mut client in offenders {
        assert!(client.read_to_end().is_empty());
    }
}

#[test]
fn a_request_that_never_ends_holds_up_no_one() {
    let cluster = Cluster::start_with(1, &["--workers", "1"]);
    let (mut slow, mut bystander) = (cluster.client(1), cluster.client(1));
    for (turn, byte) in (1..).zip(encode(&["SET", "k", "v"])) {
        assert_eq!(bystander.run("INCR n"), turn);
        slow.write(&[byte]);
    }
    assert_eq!(slow.read(), "OK");
}

#[test]
fn a_key_past_the_limit_is_refused_and_the_connection_goes_on() {
    let cluster = Cluster::start(3);
    let (mut client, longest) = (cluster.client(1), "k".repeat(60 * KIB));
    assert_eq!(client.run(&format!("SET {longest} v")), "OK");
    assert_eq!(client.run(&format!("SET {longest}k v")).error_code(), Some("ERR"));
    assert_eq!(client.run(&format!("MSET short v {longest}k v")).error_code(), Some("ERR"));
    assert_eq!(client.run("EXISTS short"), 0);
    assert_eq!(cluster.client(2).run(&format!("GET {longest}")), "v");
}

#[test]
fn a_value_grows_to_the_limit_across_replicas_and_no_further() {
    let cluster = Cluster::start_with(3, LONG_TIMEOUT);
    let value = random_bytes(16 * MIB);
    assert_eq!(cluster.client(1).call(&[b"SET".as_slice(), b"whole", &value]), "OK");
    for (id, piece) in cluster.ids().cycle().zip(value.chunks(4 * MIB)) {
        cluster.client(id).call(&[b"APPEND".as_slice(), b"pieces", piece]).integer();
    }
    for (id, key) in [(2, "whole"), (3, "pieces")] {
        let mut client = cluster.client(id);
        assert_eq!(client.call(&["APPEND", key, "x"]).error_code(), Some("ERR"));
        assert_eq!(client.call(&["SETRANGE", key, "16777216", "x"]).error_code(), Some("ERR"));
        assert!(client.call(&["GET", key]) == Reply::Text(value.clone()), "{key} differs");
    }
}

#[test]
fn a_command_may_have_many_more_keys_than_fit_in_flight() {
    let cluster = Cluster::start_with(3, LONG_TIMEOUT);
    let keys: Vec<_> = (0..5000).map(|key| key.to_string()).collect();
    let pairs: Vec<_> = keys.iter().map(|key| format!("{key} {key}")).collect();
    assert_eq!(cluster.client(1).run(&format!("MSET {}", pairs.join(" "))), "OK");
    let values = keys.iter().map(|key| Reply::Text(key.clone().into())).collect();
    assert_eq!(cluster.client(2).run(&format!("MGET {}", keys.join(" "))), Reply::Array(values));
}

#[test]
fn one_reply_past_the_output_limit_is_refused_and_the_connection_goes_on() {
    let cluster = Cluster::start_with(1, LONG_TIMEOUT);
    let mut client = cluster.client(1);
    assert_eq!(client.call(&[b"SET".as_slice(), b"k", &random_bytes(MIB)]), "OK");
    let reply = client.run(&format!("MGET{}", " k".repeat(100_000)));
    assert_eq!(reply.error(), "ERR reply exceeds the output buffer limit");
    assert_eq!(client.run("PING"), "PONG");
}

#[test]
fn a_client_that_stops_reading_gets_whole_replies_and_then_an_error() {
    let cluster = Cluster::start_with(1, &["--workers", "1"]);
    let (mut idler, mut bystander) = (cluster.client(1), cluster.client(1));
    let value = random_bytes(MIB);
    assert_eq!(idler.call(&[b"SET".as_slice(), b"k", &value]), "OK");

    // No socket buffer takes this much, so the write ends only when the server has given up on
    // the client and discards its input.
    idler.write(&b"GET k\r\nINCR ran\r\n".repeat(4 * MIB));
    let ran: usize = bystander.run("GET ran").text().parse().unwrap();

    let mut replies = idler.read_to_end();
    assert!(replies.pop().unwrap().error().starts_with("ERR output buffer limit reached"));
    assert!((63..128).contains(&ran), "{ran} MiB of replies were produced");
    assert_eq!(replies.len() / 2, ran);
    assert!(replies.iter().step_by(2).all(|reply| *reply == Reply::Text(value.clone())));
}

#[test]
fn a_slow_reader_gets_every_reply_however_many_it_asked_for() {
    let cluster = Cluster::start_with(1, LONG_TIMEOUT);
    let (mut client, value) = (cluster.client(1), random_bytes(MIB));
    assert_eq!(client.call(&[b"SET".as_slice(), b"k", &value]), "OK");
    client.write(&b"GET k\r\n".repeat(150));
    for _ in 0..150 {
        thread::sleep(Duration::from_millis(5));
        assert!(client.read() == Reply::Text(value.clone()));
    }
}

#[test]
fn a_client_past_max_clients_is_told_so_until_another_leaves() {
    let cluster = Cluster::start_with(1, &["--max-clients", "2"]);
    // The server may not have noticed yet that an earlier client has left.
    let admit = || {
        let mut admitted = None;
        wait_until("a client is admitted", || {
            let client = admitted.insert(cluster.client(1));
            client.try_run("PING").is_ok_and(|reply| reply == "PONG")
        });
        admitted.unwrap()
    };
    let (mut first, second) = (admit(), admit());
    let refusal = Reply::Error("ERR max number of clients reached".into());
    assert_eq!(cluster.client(1).read_to_end(), [refusal]);
    assert_eq!(first.run("INCR n"), 1);
    drop(second);
    assert_eq!(admit().run("INCR n"), 2);
}
