//! Blocking pops, and messages, across replicas.

use std::thread;
use std::time::Duration;

use crate::harness::{Client, Cluster, Reply, wait_until};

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

#[test]
fn a_waiter_is_not_always_beaten_by_later_ones_on_the_replica_of_the_push() {
    let cluster = Cluster::start(3);
    let mut pusher = cluster.client(1);
    let earlier_wins = |_: &u32| {
        let mut earlier = blocked(&cluster, 2, "BLPOP k 0");
        thread::sleep(Duration::from_millis(2));
        let mut later = blocked(&cluster, 1, "BLPOP k 0");
        pusher.run("RPUSH k first");
        wait_until("it is taken", || pusher.run("LLEN k") == 0);
        pusher.run("RPUSH k second");
        (earlier.read().texts()[1] == "first", later.read()).0
    };
    assert!((0..20).filter(earlier_wins).count() >= 5);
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
