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
    for example in &examples {
        let (line, shown) = example.split("```").next().unwrap().split_once('\n').unwrap();
        let (port, command) = line.split_once(' ').unwrap();
        let mut cli =
            redis_tool("redis-cli", cluster[port.parse::<usize>().unwrap() - 6378].port());
        let printed = Process::spawn(cli.args(command.split(' '))).finish();
        let is_token = |text: &str| text.trim().parse::<i64>().is_ok_and(|number| number > 1 << 50);
        assert!(
            printed.trim() == shown.trim() || is_token(&printed) && is_token(shown),
            "{line}: {printed}"
        );
    }
    assert!(examples.len() > 10);
}
