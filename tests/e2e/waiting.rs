//! Blocking pops, and messages, across replicas.

use std::thread;
use std::time::{Duration, Instant};

use crate::harness::{Client, Cluster, Fault, Reply, wait_until};

fn blocked(cluster: &Cluster, id: usize, command: &str) -> Client {
    let (before, mut client) = (cluster[id].gauge("blocked_clients"), cluster.client(id));
    client.write(format!("{command}\r\n").as_bytes());
    wait_until("it blocks", || cluster[id].gauge("blocked_clients") > before);
    client
}

#[test]
fn a_push_through_any_replica_wakes_a_pop_on_any_of_its_keys() {
    let cluster = Cluster::start_with(3, &["--workers", "2"]);
    let mut pusher = cluster.client(1);
    let mut waiter = blocked(&cluster, 2, "BLPOP a b 0");
    assert_eq!(pusher.run("RPUSH b x"), 1);
    assert_eq!(waiter.read().texts(), ["b", "x"]);

    let mut mover = blocked(&cluster, 3, "BLMOVE a b LEFT LEFT 0");
    let mut waiter = blocked(&cluster, 2, "BRPOP b 0");
    pusher.pipeline(&["MULTI", "RPUSH a y", "INCR n", "EXEC"]);
    assert_eq!((mover.read().text(), waiter.read().texts()), ("y", vec!["b", "y"]));
}

/// They wait through the three replicas in turn, each some milliseconds after the last.
fn line_up(cluster: &Cluster, count: usize, command: impl Fn(usize) -> String) -> Vec<Client> {
    let join = |number| {
        thread::sleep(Duration::from_millis(5));
        blocked(cluster, 1 + number % 3, &command(number))
    };
    (0..count).map(join).collect()
}

#[test]
fn pops_on_several_keys_are_served_in_the_order_in_which_they_blocked() {
    let cluster = Cluster::start_with(3, &["--workers", "2"]);
    let mut pusher = cluster.client(1);
    for (number, mut waiter) in
        line_up(&cluster, 12, |_| "BLPOP a b 0".into()).into_iter().enumerate()
    {
        let (key, item) = (["a", "b"][number / 2 % 2], number.to_string());
        pusher.run(&format!("RPUSH {key} {item}"));
        assert_eq!(waiter.read().texts(), [key, &item]);
    }
}

#[test]
fn a_lock_goes_down_its_line_past_those_who_have_gone_and_its_last_holder_goes_to_the_back() {
    let mut cluster = Cluster::start_apart(3, &[], false, Duration::from_millis(2));
    let mut first = cluster.client(1);
    first.run("LOCK.ACQUIRE k first 600000").integer();
    let line = line_up(&cluster, 12, |me| format!("LOCK.ACQUIRE k {me} 600000 WAIT 600000"));
    let mut line: Vec<_> = line.into_iter().enumerate().filter(|(me, _)| *me != 1).collect();
    wait_until("one has given up", || cluster[2].gauge("blocked_clients") == 3);
    first.write(b"LOCK.RELEASE k first\r\nLOCK.ACQUIRE k first 600000 WAIT 600000\r\n");
    for (me, waiter) in line.iter_mut().filter(|(me, _)| *me < 6 || me % 3 != 2) {
        waiter.read().integer();
        if *me == 6 {
            cluster[3].process.kill();
        }
        assert_eq!(waiter.run(&format!("LOCK.RELEASE k {me}")), 1);
    }
    assert!(first.read() == 1 && first.read().integer() > 0);
}

#[test]
fn a_waiter_whose_time_runs_out_leaves_a_free_lock_to_the_first_in_line_for_a_while() {
    let mut cluster = Cluster::start(3);
    let mut client = cluster.client(1);
    client.run("LOCK.ACQUIRE k alice 600000");
    let _first = blocked(&cluster, 3, "LOCK.ACQUIRE k bob 600000 WAIT 600000");
    assert_eq!(client.run("LOCK.ACQUIRE k carol 600000 WAIT 100"), Reply::Null);
    cluster[3].process.freeze();
    let began = Instant::now();
    let replies = client.pipeline(&["LOCK.RELEASE k alice", "LOCK.ACQUIRE k carol 600000 WAIT 1"]);
    // Nobody holds it, so nil would be untrue. Bob has his time, and is then passed over.
    assert!(replies[1].integer() > 0 && began.elapsed() >= Duration::from_millis(100));
}

#[test]
fn a_bad_pop_is_refused_at_once_though_others_are_in_line() {
    let cluster = Cluster::start(1);
    let (_first, mut client) = (blocked(&cluster, 1, "BLPOP a 0"), cluster.client(1));
    assert_eq!(client.run("BLMOVE a b UP DOWN 0").error(), "ERR syntax error");
    client.run("SET a string");
    assert_eq!(client.run("BLPOP a 0").error_code(), Some("WRONGTYPE"));
}

#[test]
fn a_pop_stays_blocked_when_its_key_takes_another_type() {
    let cluster = Cluster::start(3);
    let mut client = cluster.client(1);
    let mut waiters = ["BLPOP a b 0", "BZPOPMIN a 0", "BLMOVE a c LEFT LEFT 0"]
        .map(|it| blocked(&cluster, 2, it));
    client.run("SET a string");
    // Each looks at its keys again within this time.
    thread::sleep(Duration::from_millis(1500));
    client.run("RPUSH b item");
    assert_eq!(waiters[0].read().texts(), ["b", "item"]);
    client.pipeline(&["DEL a", "ZADD a 1 member"]);
    assert_eq!(waiters[1].read().texts(), ["a", "member", "1"]);
    client.run("RPUSH a last");
    assert_eq!(waiters[2].read(), "last");
}

#[test]
fn an_owner_that_waits_twice_gets_its_lock_on_both_connections() {
    let cluster = Cluster::start(3);
    cluster.client(1).run("LOCK.ACQUIRE k alice 600000");
    let waiters =
        ["bob", "carol", "bob"].map(|it| format!("LOCK.ACQUIRE k {it} 600000 WAIT 600000"));
    let mut line = line_up(&cluster, 3, |me| waiters[me].clone());
    cluster.client(1).run("LOCK.RELEASE k alice");
    assert_eq!(line[0].read().integer(), line[2].read().integer());
}

#[test]
fn each_item_goes_to_exactly_one_of_many_waiters() {
    let cluster = Cluster::start(3);
    let consume = |id| {
        let mut client = cluster.client(id);
        let pop = move || client.run("BLPOP jobs 0").texts()[1].parse::<u32>().ok();
        thread::spawn(|| std::iter::from_fn(pop).collect::<Vec<_>>())
    };
    let (consumers, mut producer) = ([1, 2, 3, 1, 2, 3].map(consume), cluster.client(1));
    (0..500).for_each(|job| _ = producer.run(&format!("RPUSH jobs {job}")));
    producer.run(&format!("RPUSH jobs{}", " stop".repeat(consumers.len())));
    let mut jobs = consumers.map(|consumer| consumer.join().unwrap()).concat();
    jobs.sort_unstable();
    assert!(jobs.into_iter().eq(0..500));
}

#[test]
fn a_waiter_that_has_gone_takes_nothing() {
    let cluster = Cluster::start(3);
    drop(blocked(&cluster, 2, "BLPOP jobs 0"));
    wait_until("it is noticed", || cluster[2].gauge("blocked_clients") == 0);
    assert_eq!(cluster.client(1).run("RPUSH jobs x"), 1);
    wait_until("it is forgotten", || cluster[2].gauge("connected_clients") == 1);
    assert_eq!(cluster.client(2).run("LLEN jobs"), 1);
}

#[test]
fn messages_reach_subscribers_on_every_replica_in_order_and_only_if_committed() {
    let cluster = Cluster::start_each(&[&["--workers", "2"], &["--workers", "3"], &[]]);
    let mut subscribers = [1, 2, 2, 3].map(|id| cluster.client(id));
    subscribers.iter_mut().for_each(|client| _ = client.run("SUBSCRIBE news"));
    let mut publisher = cluster.client(1);
    let aborted =
        publisher.pipeline(&["WATCH k", "SET k 1", "MULTI", "PUBLISH news never", "EXEC"]);
    assert_eq!(aborted[4], Reply::Null);
    publisher.pipeline(&["MULTI", "INCR k", "INCR l", "PUBLISH news 0", "EXEC"]);
    publisher.pipeline(&(1..500).map(|it| format!("PUBLISH news {it}")).collect::<Vec<_>>());
    for client in &mut subscribers {
        (0..500)
            .for_each(|it| assert_eq!(client.read().texts(), ["message", "news", &it.to_string()]));
    }
}

#[test]
fn a_subscriber_that_reads_nothing_is_dropped_and_the_publisher_goes_on() {
    let cluster = Cluster::start(1);
    let (mut subscriber, mut publisher, message) =
        (cluster.client(1), cluster.client(1), "x".repeat(1 << 20));
    subscriber.run("SUBSCRIBE news");
    (0..200).for_each(|_| _ = publisher.call(&["PUBLISH", "news", &message]).integer());
    wait_until("it is dropped", || publisher.run("PUBLISH news x") == 0);
}

#[test]
fn a_wait_that_sigterm_cuts_short_does_not_look_like_a_timeout() {
    let mut cluster = Cluster::start(3);
    cluster.client(2).run("LOCK.ACQUIRE k alice 600000");
    let waiters =
        ["BLPOP q 0", "LOCK.ACQUIRE k bob 1000 WAIT 600000"].map(|it| blocked(&cluster, 1, it));
    assert!(cluster[1].process.terminate().success());
    for mut waiter in waiters {
        assert!(waiter.read().error().starts_with("NOQUORUM this replica is stopping"));
    }
}

#[test]
fn a_short_wait_behind_a_dead_replicas_client_does_not_end_in_nil() {
    let mut cluster = Cluster::start(3);
    let _first = blocked(&cluster, 3, "BLPOP q 0");
    // By now the others have heard of its place in line.
    assert_eq!(cluster.client(3).run("INCR other"), 1);
    cluster[3].suffer(Fault::Kill);
    let replies = cluster.client(1).pipeline(&["RPUSH q item", "BLPOP q 0.01"]);
    assert_eq!(replies[1].texts(), ["q", "item"]);
}
