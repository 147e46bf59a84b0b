//! Scripts at their limits, and under contention.

use crate::harness::{Cluster, Load, Reply, assert_counted_exactly_once};

#[test]
fn a_script_past_a_limit_has_no_effect_and_holds_up_nobody_else() {
    let cluster = Cluster::start_each(&[&[], &[], &["--request-timeout", "20s"]]);
    let (mut client, mut other) = (cluster.client(1), cluster.client(1));
    let limits = [
        (1, "while true do end", "time limit"),
        (3, "return ('x'):rep(2 ^ 20):rep(999)", "memory limit"),
    ];
    for (id, rest, limit) in limits {
        let script = format!("redis.call('set', KEYS[1], 1) redis.call('publish', 'c', 1) {rest}");
        assert!(cluster.client(id).call(&["EVAL", &script, "1", "k"]).error().contains(limit));
        assert_eq!(cluster.client(2).run("GET k"), Reply::Null);
    }
    // This ends only if the worker serves another client meanwhile, time and again.
    let running = std::thread::spawn(move || client.call(&["EVAL", "while true do end", "0"]));
    let served =
        (0..).take_while(|_| other.run("INCR n").integer() > 0 && !running.is_finished()).count();
    assert!(served > 20, "only {served} commands were served");
}

#[test]
fn a_script_whose_request_times_out_before_its_own_limit_is_safe_to_retry() {
    let cluster = Cluster::start_with(1, &["--request-timeout", "1s"]);
    // Four run at a time, for half the timeout each, so none is left for the last four.
    let mut clients = [(); 12].map(|()| cluster.client(1));
    clients.iter_mut().for_each(|client| client.write(b"EVAL 'while true do end' 0\r\n"));
    let replies = clients.map(|mut client| client.read());
    let timed_out = replies.iter().filter(|it| it.error_code() == Some("NOQUORUM")).count();
    assert!(timed_out >= 4, "{replies:?}");
}

#[test]
fn a_slow_script_on_a_busy_key_gets_through_and_counts_once() {
    let cluster = Cluster::start_with(3, &["--request-timeout", "10s"]);
    let load = Load::start(&cluster, 2, |seen| match seen.len() % 8 {
        0 => "EVAL for\ti=1,2e6\tdo\tend\treturn\tredis.call('incr',KEYS[1]) 1 n",
        1..4 => "EVAL return\tredis.call('incr','n') 0",
        _ => "INCR n",
    });
    load.run_for(400);
    let records = load.finish();
    assert!(records.iter().all(|record| record.succeeded()));
    assert_counted_exactly_once(&records, &cluster.client(1).run("GET n"));
}

#[test]
fn a_script_follows_a_chain_of_keys_that_it_did_not_declare() {
    let cluster = Cluster::start(3);
    let mut client = cluster.client(1);
    client.run("MSET a b b c c d d end");
    let script =
        "local at = 'a' while at ~= 'end' do at = redis.call('getdel', at) or 'end' end return at";
    assert_eq!(client.call(&["EVAL", script, "0"]), "end");
    assert_eq!(cluster.client(2).run("EXISTS a b c d"), 0);
}

#[test]
fn a_few_bytes_of_script_cannot_ask_for_gigabytes_or_for_listings_without_end() {
    let cluster = Cluster::start_with(1, &["--request-timeout", "20s"]);
    let mut client = cluster.client(1);
    for (each, error) in [
        ("redis.call('setrange', i, 16e6, 'x')", "too much data"),
        ("redis.call('publish', 'c', ('x'):rep(1e6))", "too much data"),
        ("redis.call('keys', i)", "too many listings"),
    ] {
        let reply = client.call(&["EVAL", &format!("for i = 1, 10000 do {each} end"), "0"]);
        assert!(reply.error().contains(error), "{each}: {reply:?}");
    }
    assert!(cluster[1].process.mebibytes("VmHWM") < 600);
    assert_eq!(client.run("DBSIZE"), 0);
}
