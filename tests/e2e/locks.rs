//! `LOCK.*` and `ONCE`.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::Relaxed};
use std::thread;

use crate::harness::{Client, Cluster, Process, Reply, redis_tool, wait_until};

#[test]
fn a_lease_belongs_to_its_owner_who_gets_the_same_token_again() {
    let cluster = Cluster::start(3);
    let (mut one, mut two) = (cluster.client(1), cluster.client(2));
    let token = one.run("LOCK.ACQUIRE k alice 100000").integer();
    assert_eq!(two.run("LOCK.ACQUIRE k alice 1"), token);
    assert_eq!(two.run("LOCK.ACQUIRE k bob 100000 WAIT 5"), Reply::Null);
    assert_eq!(
        two.pipeline(&["LOCK.EXTEND k bob 1", "LOCK.RELEASE k bob", "LOCK.EXTEND k alice 900000"]),
        [0, 0, 1]
    );
    let info = one.run("LOCK.INFO k");
    assert!(
        info.items()[1] == "alice"
            && info.items()[3] == token
            && info.items()[5].integer() > 100_000
    );
    for misuse in ["GET k", "RENAME k l", "COPY k l"] {
        assert_eq!(one.run(misuse).error_code(), Some("WRONGTYPE"));
    }
    for bad in [
        "LOCK.ACQUIRE l a 0",
        "LOCK.ACQUIRE l a x",
        "LOCK.ACQUIRE l a 1 WAIT -1",
        "LOCK.ACQUIRE l a 1 WAIT",
    ] {
        assert_eq!(one.run(bad).error_code(), Some("ERR"), "{bad}");
    }
    assert_eq!(two.pipeline(&["LOCK.RELEASE k alice", "LOCK.RELEASE k alice"]), [1, 0]);
    assert_eq!(one.run("LOCK.INFO k"), Reply::Null);
}

#[test]
fn a_waiter_gets_a_whole_lease_when_the_last_one_expires_or_is_released() {
    let cluster = Cluster::start(3);
    let (mut one, mut two) = (cluster.client(1), cluster.client(2));
    let first = one.run("LOCK.ACQUIRE k alice 300").integer();
    let expiry = one.run("PEXPIRETIME k").integer();
    let second = two.run("LOCK.ACQUIRE k bob 100000 WAIT 20000").integer();
    assert!(one.run("PEXPIRETIME k").integer() > expiry + 100_000);
    one.write(b"LOCK.ACQUIRE k alice 100000 WAIT 20000\r\n");
    wait_until("it waits", || cluster[1].gauge("blocked_clients") == 1);
    two.run("LOCK.RELEASE k bob");
    assert!(first < second && second < one.read().integer());
}

#[test]
fn tokens_rise_across_reclaiming_flushes_restarts_and_a_new_member() {
    let mut cluster = Cluster::start_durable(3, &[]);
    let mut last = 0;
    let mut rises = |cluster: &Cluster, id| {
        let token = cluster.client(id).run("LOCK.ACQUIRE k me 1 WAIT 20000").integer();
        assert!(std::mem::replace(&mut last, token) < token);
        wait_until("it is reclaimed", || cluster[id].gauge("stored_keys") == 1);
    };
    rises(&cluster, 1);
    cluster.client(2).run("FLUSHALL");
    rises(&cluster, 2);
    cluster.restart_all();
    cluster.wait_until_ready();
    rises(&cluster, 3);
    let address = cluster.launch(4);
    cluster.operate(1, &format!("member add {address}"));
    cluster.wait_until_ready();
    rises(&cluster, 4);
}

#[test]
fn once_gives_its_first_reply_again_and_refuses_another_command() {
    let cluster = Cluster::start(3);
    let (mut one, mut two) = (cluster.client(1), cluster.client(2));
    assert_eq!(one.run("ONCE a 100000 INCR n"), 1);
    assert_eq!(
        two.pipeline(&["INCR n", "ONCE a 100000 incr n", "ONCE b 100000 INCR n"]),
        [2, 1, 3]
    );
    assert!(two.run("ONCE a 100000 INCR m").error().contains("another command"));
    for bad in [
        "ONCE c 0 INCR n",
        "ONCE c 9 nonsense",
        "ONCE c 9 INCR",
        "ONCE c 9 MULTI",
        "ONCE c 9 ONCE d 9 PING",
    ] {
        assert_eq!(one.run(bad).error_code(), Some("ERR"), "{bad}");
    }
    let sha = one.run("EVAL return(redis.sha1hex('return(7)')) 0");
    let run = format!("ONCE c 100000 EVALSHA {} 0", sha.text());
    assert_eq!(one.run(&run).error_code(), Some("NOSCRIPT"));
    assert_eq!(one.pipeline(&["SCRIPT LOAD return(7)", &run])[1], 7);
    assert_eq!(one.run("ONCE brief 1 INCR n"), 4);
    wait_until("the id is free again", || two.run("ONCE brief 1 INCR n") == 5);
}

#[test]
fn a_release_or_an_extension_with_an_old_token_leaves_the_owners_next_lease_alone() {
    let cluster = Cluster::start(3);
    let mut client = cluster.client(1);
    let old = client.run("LOCK.ACQUIRE k alice 100000").integer();
    assert_eq!(client.run(&format!("LOCK.RELEASE k alice TOKEN {old}")), 1);
    let new = client.run("LOCK.ACQUIRE k alice 100000").integer();
    let replies = cluster.client(2).pipeline(&[
        format!("LOCK.RELEASE k alice TOKEN {old}"),
        format!("LOCK.EXTEND k alice 1 TOKEN {old}"),
        format!("LOCK.RELEASE k bob TOKEN {new}"),
        format!("LOCK.EXTEND k alice 900000 token {new}"),
    ]);
    assert_eq!(replies, [0, 0, 0, 1]);
    for bad in ["TOKEN", "TOKEN x", "NEKOT 1", "TOKEN 1 2"] {
        for command in ["LOCK.RELEASE k alice", "LOCK.EXTEND k alice 1"] {
            assert_eq!(client.run(&format!("{command} {bad}")).error_code(), Some("ERR"));
        }
    }
    assert!(client.run("PTTL k").integer() > 100_000);
}

#[test]
fn once_with_a_deadline_runs_once_before_it_and_never_after() {
    let cluster = Cluster::start(3);
    let (mut one, mut two) = (cluster.client(1), cluster.client(2));
    let now = one.run("TIME").texts()[0].parse::<i64>().unwrap() * 1000;
    let command = format!("ONCE a PXAT {} INCR n", now + 4000);
    assert_eq!(one.run(&command), 1);
    wait_until("it is refused", || match two.run(&command) {
        Reply::Integer(1) => false,
        reply => reply.error().starts_with("EXPIRED"),
    });
    assert_eq!(two.run("ONCE.INFO a").items()[3], 1, "the receipt outlives the deadline");
    assert_eq!(one.run("ONCE.DROP a"), 1);
    assert_eq!(one.run(&command).error_code(), Some("EXPIRED"));
    assert_eq!(
        one.pipeline(&["MULTI", &command, "EXEC"])[2].items()[0].error_code(),
        Some("EXPIRED")
    );
    for bad in ["ONCE b PXAT 5", "ONCE b PXAT INCR n", "ONCE b PXAT 0 INCR n"] {
        assert_eq!(one.run(bad).error_code(), Some("ERR"), "{bad}");
    }
    assert_eq!(one.run("GET n"), "1");
}

#[test]
fn receipts_that_fill_the_memory_can_be_found_and_dropped() {
    let cluster = Cluster::start_with(3, &["--maxmemory", "1mb"]);
    let (mut client, mut operator) = (cluster.client(1), cluster.client(2));
    client.call(&["SET", "big", &"x".repeat(100_000)]);
    assert_eq!(client.run("ONCE kept 600000 INCR n"), 1);
    let mut leaked = 0;
    wait_until("memory is full", || {
        let reply = client.run(&format!("ONCE leak-{leaked} 86400000 GET big"));
        leaked += i64::from(reply.error_code().is_none());
        reply.error_code() == Some("OOM")
    });
    assert_eq!(operator.pipeline(&["ONCE.COUNT", "ONCE.COUNT leak-*"]), [leaked + 1, leaked]);
    let listed = operator.run("ONCE.LIST * COUNT 2");
    assert_eq!(listed.items().len(), 2);
    for receipt in listed.items().iter().map(Reply::items) {
        assert!(receipt[0].text().starts_with("leak-"));
        assert!(receipt[1].integer() > 600_000 && receipt[2].integer() > 100_000);
    }
    for bad in ["ONCE.LIST * COUNT 0", "ONCE.LIST * COUNT", "ONCE.COUNT a b", "ONCE.DROP"] {
        assert_eq!(operator.run(bad).error_code(), Some("ERR"), "{bad}");
    }
    assert_eq!(client.run("ONCE.DROP leak-*"), leaked);
    assert_eq!(operator.run("ONCE.INFO leak-0"), Reply::Null);
    wait_until("there is room", || client.run("ONCE new 600000 INCR n") == 2);
    assert_eq!(client.run("ONCE kept 600000 INCR n"), 1);
}

#[test]
fn resending_every_unanswered_once_while_replicas_are_killed_counts_exactly() {
    let mut cluster = Cluster::start(3);
    let addresses: Vec<SocketAddr> =
        cluster.ids().map(|id| ([127, 0, 0, 1], cluster[id].port()).into()).collect();
    let (next, resent, stop) = (AtomicI64::new(0), AtomicI64::new(0), AtomicBool::new(false));
    let count = |first: usize| {
        let (mut replicas, mut client, mut counts) =
            (addresses.iter().cycle().skip(first), None, Vec::new());
        while !stop.load(Relaxed) {
            let command = format!("ONCE {} 600000 INCR n", next.fetch_add(1, Relaxed));
            wait_until("some replica answers", || {
                client = client.take().or_else(|| Client::connect(*replicas.next().unwrap()).ok());
                let Some(Ok(Reply::Integer(count))) =
                    client.as_mut().map(|it| it.try_run(&command))
                else {
                    resent.fetch_add(client.take().is_some().into(), Relaxed);
                    return false;
                };
                counts.push(count);
                true
            });
        }
        counts
    };
    let mut counts = thread::scope(|scope| {
        let clients = [0, 1, 2, 3, 4, 5].map(|first| scope.spawn(move || count(first)));
        for victim in cluster.ids().cycle().take(6) {
            let goal = next.load(Relaxed) + 50;
            wait_until("the clients make progress", || next.load(Relaxed) >= goal);
            cluster[victim].restart();
            cluster.wait_until_ready();
        }
        stop.store(true, Relaxed);
        clients.map(|client| client.join().unwrap()).concat()
    });
    counts.sort_unstable();
    assert!(resent.into_inner() > 0 && counts.into_iter().eq(1..=next.load(Relaxed)));
    assert_eq!(cluster.client(1).run("GET n").text(), next.into_inner().to_string());
}

#[test]
fn the_examples_in_the_guide_give_what_it_shows() {
    let (cluster, guide) = (Cluster::start(3), include_str!("../../docs/locks.md"));
    let examples: Vec<_> = guide.split("$ redis-cli -p ").skip(1).collect();
    // The token in the guide, and the one that was given in its place.
    let mut tokens = (String::new(), String::new());
    for example in &examples {
        let (line, shown) = example.split("```").next().unwrap().split_once('\n').unwrap();
        let (port, command) = line.split_once(' ').unwrap();
        let command = command.replace(&tokens.0, &tokens.1);
        let mut cli =
            redis_tool("redis-cli", cluster[port.parse::<usize>().unwrap() - 6378].port());
        let printed = Process::spawn(cli.args(command.split(' '))).finish();
        let is_token = |text: &str| text.trim().parse::<i64>().is_ok_and(|number| number > 1 << 50);
        if is_token(&printed) && is_token(shown) {
            tokens = (shown.trim().to_owned(), printed.trim().to_owned());
        } else {
            assert_eq!(printed.trim(), shown.trim(), "{line}");
        }
    }
    assert!(examples.len() > 10);
}
