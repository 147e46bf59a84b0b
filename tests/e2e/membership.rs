//! `quorate member` and `quorate recover`.

use crate::harness::{Cluster, Load, Reply, assert_counted_exactly_once, wait_until};

const SHORT_TIMEOUT: &[&str] = &["--request-timeout", "500ms"];

#[test]
fn three_grow_to_seven_and_back_to_three_others_under_load() {
    let mut cluster = Cluster::start(3);
    assert_eq!(cluster.client(1).run("SET early v"), "OK");
    let load = Load::through(&cluster, [3].into_iter(), 2, |_| "INCR hot");
    for id in 4..=7 {
        let address = cluster.launch(id);
        cluster.operate(3, &format!("member add {address}"));
        load.run_for(100);
    }
    assert_eq!(cluster.operate(7, "member list").matches("voting").count(), 7);
    for id in [1, 2, 4, 5] {
        cluster.operate(3, &format!("member remove {id}"));
        cluster[id].process.kill();
        load.run_for(100);
    }
    cluster.assert_refuses(3, "member remove 6", "at least 3 members");
    let records = load.finish();
    assert!(records.iter().all(|record| record.succeeded()));
    cluster[3].process.kill();
    assert_counted_exactly_once(&records, &cluster.client(6).run("GET hot"));
    assert_eq!(cluster.client(7).run("GET early"), "v");
}

#[test]
fn a_dead_host_is_replaced_under_load() {
    let mut cluster = Cluster::start(3);
    let load = Load::through(&cluster, 1..=2, 1, |_| "INCR hot");
    cluster[3].process.kill();
    let (address, fourth) = (cluster.launch(3), cluster.launch(4));
    cluster.assert_refuses(1, &format!("member add {fourth}"), "would need 3 voting members up");
    cluster.assert_refuses(1, &format!("member add {address}"), "replica 3 is a member");
    cluster.operate(1, &format!("member add {address} --replace"));
    let records = load.finish();
    assert!(records.iter().all(|record| record.succeeded()));
    cluster[1].process.kill();
    assert_counted_exactly_once(&records, &cluster.client(3).run("GET hot"));
}

#[test]
fn a_replica_that_slept_through_its_removal_can_do_no_harm() {
    let mut cluster = Cluster::start_with(4, SHORT_TIMEOUT);
    let mut stale = cluster.client(4);
    assert_eq!(stale.run("SET k old"), "OK");
    cluster[4].process.freeze();
    cluster.operate(1, "member remove 4");
    assert_eq!(cluster.client(1).run("SET k new"), "OK");
    cluster[4].process.thaw();
    assert!(stale.run("GET k").error_code().is_some());
    assert!(stale.run("SET k stale").error_code().is_some());
    wait_until("it knows", || stale.run("GET k").error().contains("no longer a member"));
    assert_eq!(cluster.client(2).run("GET k"), "new");
    cluster.assert_refuses(
        1,
        &format!("member add {}", cluster[4].peer_address()),
        "already holds data",
    );
}

#[test]
fn recover_goes_on_from_a_survivor_only_when_told_to_and_keeps_old_members_out() {
    let mut cluster = Cluster::start_durable(3, SHORT_TIMEOUT);
    assert_eq!(cluster.client(1).run("SET k v"), "OK");
    cluster.assert_refuses(1, "recover --yes", "a majority is up");
    cluster[3].process.kill();
    cluster[2].process.kill();
    std::fs::remove_dir_all(cluster.folder(2)).unwrap();
    cluster[2].restart();
    cluster.assert_refuses(1, "recover", "What may be lost");
    assert_eq!(cluster.client(1).run("GET k").error_code(), Some("NOQUORUM"));

    assert!(cluster.operate(1, "recover --yes").contains("Replica 3 is left out"));
    assert_eq!(cluster.client(2).run("GETDEL k"), "v");
    cluster[3].restart();
    assert_eq!(cluster.client(3).run("GET k").error_code(), Some("NOQUORUM"));
    wait_until("it says why", || cluster[3].process.log().contains("another cluster"));

    cluster[3].process.kill();
    std::fs::remove_dir_all(cluster.folder(3)).unwrap();
    cluster[3].restart();
    cluster.operate(1, &format!("member add {}", cluster[3].peer_address()));
    cluster.restart_all();
    cluster.wait_until_ready();
    assert_eq!(cluster.client(3).run("GET k"), Reply::Null);
}

#[test]
fn recover_takes_back_in_memory_replicas_that_restarted_together() {
    let mut cluster = Cluster::start(3);
    assert_eq!(cluster.client(3).run("INCR n"), 1);
    cluster[1].process.kill();
    cluster[2].restart();
    cluster[1].restart();
    assert_eq!(cluster.operate(3, "recover --yes").matches("has a seat").count(), 2);
    cluster[3].process.kill();
    assert_eq!(cluster.client(1).run("INCR n"), 2);
}

#[test]
fn durable_members_come_back_with_new_peers_after_an_addition_a_replacement_and_a_removal() {
    let mut cluster = Cluster::start_durable(3, &[]);
    assert_eq!(cluster.client(2).run("INCR n"), 1);
    let fourth = cluster.launch(4);
    cluster.operate(1, &format!("member add {fourth}"));
    cluster[3].process.kill();
    let third = cluster.launch(3);
    cluster.operate(1, &format!("member add {third} --replace --host localhost"));
    cluster.operate(1, "member remove 2");
    // The removed member keeps its entry, since a higher id is in use.
    cluster.update_peers();
    cluster.ids().for_each(|id| cluster[id].process.kill());
    for id in [3, 4] {
        cluster[id].restart();
    }
    assert_eq!(cluster.client(4).run("INCR n"), 2);
}

#[test]
fn four_members_with_one_dead_and_one_empty_need_recover() {
    let mut cluster = Cluster::start_with(4, SHORT_TIMEOUT);
    assert_eq!(cluster.client(1).run("INCR n"), 1);
    cluster[4].process.kill();
    cluster[3].restart();
    assert_eq!(cluster.client(1).run("GET n").error_code(), Some("NOQUORUM"));
    cluster[2].restart();
    assert!(cluster.operate(1, "recover --yes").contains("Replica 4 is left out"));
    assert_eq!(cluster.client(3).run("INCR n"), 2);
}

#[test]
fn an_in_memory_cluster_that_restarts_with_one_machine_dead_goes_on_after_recover() {
    let mut cluster = Cluster::start(3);
    assert_eq!(cluster.client(1).run("INCR n"), 1);
    cluster[3].process.kill();
    cluster[1].restart();
    cluster.assert_refuses(1, "recover --yes", "may hold data");
    cluster[2].process.freeze();
    cluster.assert_refuses(1, "recover --yes", "may hold data");
    cluster[2].restart();
    assert_eq!(cluster.client(1).run("INCR n").error_code(), Some("LOADING"));
    cluster.assert_refuses(1, "recover", "a new cluster with no data");

    assert!(cluster.operate(1, "recover --yes").contains("Replica 3 is left out"));
    assert_eq!(cluster.client(2).run("INCR n"), 1);
    cluster[3].restart();
    cluster.operate(1, &format!("member add {}", cluster[3].peer_address()));
    assert_eq!(cluster.client(3).run("INCR n"), 2);
}
