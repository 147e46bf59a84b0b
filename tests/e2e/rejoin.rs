//! In-memory replicas that restart, or were cut off.

use crate::harness::{Cluster, Load, Reply, assert_counted_exactly_once, wait_until};

fn fill(cluster: &Cluster, keys: usize) {
    let pairs = (0..keys).flat_map(|key| [format!("k{key}"), key.to_string()]);
    let command: Vec<_> = ["MSET".to_owned()].into_iter().chain(pairs).collect();
    assert_eq!(cluster.client(1).call(&command), "OK");
}

#[test]
fn restarting_every_replica_twice_under_load_loses_no_increment_and_fails_no_other_client() {
    let mut cluster = Cluster::start_each(&[&[], &["--workers", "2"], &["--workers", "3"]]);
    fill(&cluster, 2_000);
    let mut increments = Vec::new();
    for victim in cluster.ids().cycle().take(6) {
        let load = Load::start(&cluster, 2, |_| "INCR hot");
        load.run_for(200);
        cluster[victim].restart();
        cluster[victim].wait_until_serving();
        load.run_for(200);
        let records = load.finish();
        let failed = records.iter().find(|record| record.replica != victim && !record.succeeded());
        assert!(failed.is_none(), "{failed:?}");
        increments.extend(records);
    }
    let total = cluster.client(1).run("GET hot");
    assert_counted_exactly_once(&increments, &total);
    for id in cluster.ids() {
        assert_eq!(cluster.client(id).run("GET hot"), total);
        assert_eq!(cluster.client(id).run("GET k1999"), "1999");
    }
}

#[test]
fn a_rejoiner_answers_loading_and_then_the_truth_but_nothing_between() {
    let mut cluster = Cluster::start(3);
    fill(&cluster, 5_000);
    cluster[3].process.kill();
    assert_eq!(cluster.client(1).run("DEL k1"), 1);
    // With one source frozen, the copy cannot end.
    cluster[2].process.freeze();
    cluster[3].restart();
    let mut client = cluster.client(3);
    for command in ["GET k0", "PING"] {
        assert_eq!(client.run(command).error_code(), Some("LOADING"));
    }
    cluster[2].process.thaw();
    let mut reply = Reply::Null;
    wait_until("it serves", || {
        reply = client.run("GET k0");
        reply.error_code() != Some("LOADING")
    });
    assert_eq!((reply.text(), client.run("GET k1")), ("0", Reply::Null));
    assert!(cluster[3].process.log().contains("3 (joining)"));
}

#[test]
fn a_restarted_majority_stays_unavailable_and_says_why() {
    let mut cluster = Cluster::start_with(3, &["--request-timeout", "500ms"]);
    fill(&cluster, 1);
    cluster[2].process.kill();
    cluster[3].restart();
    cluster[2].restart();
    assert_eq!(cluster.client(1).run("GET k0").error_code(), Some("NOQUORUM"));
    for id in [2, 3] {
        assert!(
            cluster.client(id).run("GET k0").error().contains("waits for a majority to admit it")
        );
        assert!(cluster[id].process.log().contains("see `quorate recover`"));
    }
}

#[test]
fn a_replica_that_was_cut_off_is_repaired_with_no_client_touching_the_keys() {
    let mut cluster = Cluster::start(3);
    cluster[3].process.freeze();
    wait_until("the link is dropped", || cluster.client(1).info().field("peer3").contains("down"));
    fill(&cluster, 3_000);
    wait_until("what it missed is noted", || cluster[1].gauge("repair_backlog") >= 3_000);
    cluster[3].process.thaw();
    wait_until("it is repaired", || cluster[3].gauge("stored_keys") == 3_000);
    wait_until("the notes are gone", || cluster[1].gauge("repair_backlog") == 0);
}
