//! A member that is away: the others reclaim without it, and it catches up or copies afresh.

use std::thread;
use std::time::Duration;

use crate::harness::{Cluster, Fault, Reply, wait_until};

const MAXMEMORY: u64 = 1 << 20;
/// Long enough for one between idle replicas.
const COMPARISON: Duration = Duration::from_secs(1);

fn wait_for_member(cluster: &Cluster, via: usize, id: usize, words: &[&str]) {
    wait_until(&format!("member {id} is {words:?}"), || {
        let status = cluster.try_operate(via, "status").1;
        let line = status.lines().find(|line| line.starts_with(&format!("{id} ")));
        line.is_some_and(|line| words.iter().all(|word| line.contains(word)))
    });
}

/// Passes three times `MAXMEMORY` through the first two replicas, in keys that soon die.
fn churn(cluster: &Cluster) {
    let filler = "x".repeat(1000);
    thread::scope(|scope| {
        for number in 0..16 {
            let (mut client, filler) = (cluster.client(1 + number % 2), &filler);
            scope.spawn(move || {
                for turn in 0..200 {
                    let lease = format!("SET lease:{number}:{turn} {filler} NX PX 5");
                    assert_eq!(client.run(&lease), "OK");
                    if turn % 20 == 0 {
                        client.run(&format!("LOCK.ACQUIRE lock{number} me 60000")).integer();
                        assert_eq!(client.run(&format!("LOCK.RELEASE lock{number} me")), 1);
                    }
                    // Expired keys are counted at each chore, so no more than the limit may die in one.
                    thread::sleep(Duration::from_millis(5));
                }
            });
        }
    });
}

fn reclaims_and_revives_nothing(mut cluster: Cluster, fault: Fault) {
    let mut client = cluster.client(1);
    assert_eq!(client.run("MSET deleted old reused old kept old"), "OK");
    assert_eq!(cluster.client(3).run("MGET deleted reused kept").items().len(), 3);
    cluster[3].suffer(fault);
    assert_eq!(client.run("DEL deleted reused"), 2);
    churn(&cluster);
    wait_for_member(&cluster, 1, 3, &["vacant"]);
    churn(&cluster);
    for id in [1, 2] {
        wait_until("dead keys are reclaimed", || cluster[id].gauge("data_bytes") < MAXMEMORY / 16);
    }
    // Its carstamp starts again, below the one that the absent member holds.
    assert_eq!(client.run("INCR reused"), 1);

    match fault {
        Fault::Kill => cluster[3].restart(),
        Fault::Freeze => cluster[3].process.thaw(),
    }
    cluster[3].process.wait_for_log("starts again empty");
    wait_for_member(&cluster, 2, 3, &["voting", "current"]);
    cluster[3].wait_until_serving();
    cluster[1].process.kill();
    let mut client = cluster.client(3);
    assert_eq!(client.run("GET deleted"), Reply::Null);
    assert_eq!(client.run("INCR reused"), 2);
    assert_eq!(client.run("GET kept"), "old");
}

#[test]
fn two_of_three_reclaim_for_ever_and_a_durable_member_that_returns_revives_nothing() {
    let cluster = Cluster::start_durable(3, &["--maxmemory=1mb", "--workers=2"]);
    std::fs::write(cluster.folder(3).join("notes"), "the operator's").unwrap();
    reclaims_and_revives_nothing(cluster, Fault::Kill);
}

#[test]
fn a_frozen_member_that_lost_its_seat_starts_again_by_itself() {
    reclaims_and_revives_nothing(Cluster::start_with(3, &["--maxmemory=1mb"]), Fault::Freeze);
}

#[test]
fn a_replica_that_missed_writes_catches_up_though_all_have_restarted_since() {
    let mut cluster = Cluster::start_durable(3, &["--workers=2"]);
    let mut client = cluster.client(1);
    assert_eq!(client.run("MSET from 100 to 0"), "OK");
    cluster[3].process.kill();
    (0..100).for_each(|key| assert_eq!(client.run(&format!("INCR counter{key}")), 1));
    assert_eq!(client.run("MSET from 50 to 50"), "OK");
    cluster[1].process.kill();
    cluster[2].process.kill();
    cluster.ids().for_each(|id| cluster[id].restart());
    wait_until("it has the counters", || cluster[3].gauge("stored_keys") >= 102);
    wait_for_member(&cluster, 3, 3, &["self", "current"]);
    wait_for_member(&cluster, 1, 3, &["up", "current"]);

    cluster[1].process.kill();
    cluster[2].process.kill();
    cluster.operate(3, "recover --yes");
    let mut client = cluster.client(3);
    (0..100).for_each(|key| assert_eq!(client.run(&format!("GET counter{key}")), "1"));
    assert_eq!([client.run("GET from"), client.run("GET to")], ["50", "50"]);
}

#[test]
fn finding_a_difference_costs_far_less_than_the_data_and_status_names_who_is_behind() {
    let mut cluster = Cluster::start_durable(3, &[]);
    let (mut client, value) = (cluster.client(1), "x".repeat(4000));
    (0..1000).for_each(|key| assert_eq!(client.call(&["SET", &format!("k{key}"), &value]), "OK"));
    wait_for_member(&cluster, 1, 3, &["current"]);
    cluster[3].process.kill();
    assert_eq!(client.run("SET missed v"), "OK");
    wait_for_member(&cluster, 1, 3, &["behind"]);
    cluster[1].process.kill();
    cluster[2].process.kill();
    cluster.ids().for_each(|id| cluster[id].restart());
    wait_for_member(&cluster, 3, 3, &["current"]);
    assert_eq!(cluster[3].gauge("stored_keys"), 1001);
    let sent: u64 = cluster.ids().map(|id| cluster[id].gauge("bytes_to_peers")).sum();
    assert!(sent < 400_000, "{sent} bytes were sent, beside 4 MB of data");
}

#[test]
fn two_of_five_that_missed_the_same_writes_do_not_call_each_other_current() {
    let mut cluster = Cluster::start_durable(5, &[]);
    [1, 2].into_iter().for_each(|id| cluster[id].process.kill());
    assert_eq!(cluster.client(3).run("INCR n"), 1);
    [3, 4, 5].into_iter().for_each(|id| cluster[id].process.kill());
    [1, 2].into_iter().for_each(|id| cluster[id].restart());
    wait_for_member(&cluster, 1, 2, &["up"]);
    thread::sleep(COMPARISON);
    let status = cluster.try_operate(1, "status").1;
    assert!(status.contains("unknown") && !status.contains("current"), "{status}");
}

#[test]
fn a_seat_is_vacated_only_once_the_others_all_hold_what_its_member_did() {
    let mut cluster = Cluster::start_durable(3, &["--maxmemory=1mb"]);
    cluster[2].process.kill();
    let mut client = cluster.client(1);
    let writes: Vec<_> = (0..500).map(|key| format!("SET k{key} v")).collect();
    assert!(client.pipeline(&writes).iter().all(|reply| *reply == "OK"));
    cluster[3].process.kill();
    cluster[1].restart();
    cluster[2].restart();
    wait_until("it serves", || cluster.client(1).run("GET k0") == "v");
    let (mut client, filler) = (cluster.client(1), "x".repeat(10_000));
    wait_until("the seat is vacant", || {
        assert_eq!(client.run(&format!("SET {} {filler} PX 1", fastrand::u64(..))), "OK");
        format!("{:?}", client.run("QUORATE MEMBERS")).contains("vacant")
    });
    cluster[1].process.kill();
    cluster.operate(2, "recover --yes");
    assert_eq!(cluster.client(2).run("DBSIZE"), 500);
}
