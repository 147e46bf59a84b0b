//! Large collections: what a change costs, and that they last.

use crate::harness::{Client, Cluster, Load, Reply, wait_until};

const MEMBERS: usize = 100_000;

fn fill(client: &mut Client) {
    for first in (0..MEMBERS).step_by(10_000) {
        let pairs: String =
            (first..first + 10_000).map(|it| format!(" {it} member:{it}")).collect();
        assert_eq!(client.run(&format!("ZADD large{pairs}")), 10_000);
    }
}

/// To sockets and to files alike.
fn bytes_written(cluster: &Cluster) -> u64 {
    cluster
        .ids()
        .map(|id| cluster[id].gauge("bytes_to_peers") + cluster[id].process.bytes_written())
        .sum()
}

#[test]
fn contended_changes_to_a_large_collection_send_and_store_only_themselves_and_survive_a_crash() {
    let mut cluster = Cluster::start_durable(3, &["--request-timeout", "20s"]);
    fill(&mut cluster.client(1));
    cluster.ids().for_each(|id| assert_eq!(cluster.client(id).run("ZCARD large"), MEMBERS as i64));
    let before = bytes_written(&cluster);
    let load = Load::start(&cluster, 1, |seen| {
        ["ZINCRBY large 1 member:0", "ZCARD large"][seen.len() % 2]
    });
    load.run_for(1000);
    let records = load.finish();
    assert!(records.iter().all(|record| record.succeeded()));
    // The collection takes 2 MB.
    let each = (bytes_written(&cluster) - before) / records.len() as u64;
    assert!(each < 30_000, "{each} bytes for each command");

    cluster.restart_all();
    cluster.wait_until_ready();
    let increments = records.iter().filter(|record| record.command.starts_with("ZINCRBY")).count();
    for id in cluster.ids() {
        let replies = cluster.client(id).pipeline(&["ZCARD large", "ZSCORE large member:0"]);
        assert_eq!(
            (replies[0].integer(), replies[1].text()),
            (MEMBERS as i64, &*increments.to_string())
        );
    }
}

#[test]
fn an_empty_replica_copies_a_large_collection_and_a_scan_of_it_misses_nothing() {
    let mut cluster = Cluster::start(3);
    fill(&mut cluster.client(1));
    cluster[2].restart();
    cluster.wait_until_ready();
    cluster[1].process.kill();
    let (mut clients, mut cursor, mut seen) =
        ([2, 3].map(|id| cluster.client(id)), "0".to_owned(), 0);
    loop {
        clients.swap(0, 1);
        clients[0].run(&format!("ZADD large 0 new:{cursor}"));
        let page = clients[0].run(&format!("ZSCAN large {cursor} COUNT 1000 MATCH member:*"));
        (cursor, seen) =
            (page.items()[0].text().to_owned(), seen + page.items()[1].items().len() / 2);
        if cursor == "0" {
            break assert_eq!(seen, MEMBERS);
        }
    }
}

#[test]
fn a_collection_stops_growing_at_its_limit_and_loses_nothing() {
    let cluster = Cluster::start_with(3, &["--request-timeout", "20s"]);
    let (mut client, item) = (cluster.client(1), "x".repeat(10 << 20));
    let replies = [(); 4].map(|()| client.call(&["RPUSH", "k", &item]));
    assert_eq!(replies[3], Reply::Error("ERR collection exceeds maximum allowed size".into()));
    assert_eq!(cluster.client(2).run("LLEN k"), 3);
    assert_eq!(client.run("DEL k"), 1);
    wait_until("its memory is back", || cluster[3].gauge("data_bytes") == 0);
}
