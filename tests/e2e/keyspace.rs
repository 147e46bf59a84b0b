//! `SCAN` and its kin, on a cluster whose replicas differ.

use std::collections::HashSet;

use crate::harness::{Client, Cluster, Reply, wait_until};

const KEYS: usize = 3000;

fn fill(client: &mut Client) {
    let pairs: String = (0..KEYS).map(|key| format!(" kept:{key} v")).collect();
    assert_eq!(client.run(&format!("MSET{pairs}")), "OK");
}

#[test]
fn a_replica_that_lags_lists_every_key_and_none_that_is_gone() {
    let mut cluster = Cluster::start_with(3, &["--request-timeout", "20s"]);
    let mut client = cluster.client(1);
    client.run("MSET deleted v expired v");
    cluster[3].process.freeze();
    wait_until("the link is dropped", || client.info().field("peer3").contains("down"));
    fill(&mut client);
    client.pipeline(&["DEL deleted", "PEXPIRE expired 1"]);
    // The only replica that knows what 3 has missed is gone.
    cluster[1].process.kill();
    cluster[3].process.thaw();

    let mut clients = [2, 3].map(|id| cluster.client(id));
    let (mut cursor, mut seen, mut pages) = ("0".to_owned(), HashSet::new(), 0);
    while pages == 0 || cursor != "0" {
        let page = clients[usize::from(pages % 5 != 4)].run(&format!("SCAN {cursor}"));
        cursor = page.items()[0].text().to_owned();
        seen.extend(page.items()[1].texts().into_iter().map(String::from));
        pages += 1;
    }
    assert!(pages > 64 && seen.len() == KEYS && seen.iter().all(|key| key.starts_with("kept")));
    assert_eq!(clients[1].run("DBSIZE"), KEYS as i64);
}

#[test]
fn a_flush_empties_its_databases_and_leaves_nothing_behind() {
    let cluster = Cluster::start_with(3, &["--workers", "2", "--request-timeout", "20s"]);
    let (mut first, mut second) = (cluster.client(1), cluster.client(2));
    second.run("SELECT 1");
    fill(&mut first);
    fill(&mut second);
    assert_eq!(first.run("FLUSHDB"), "OK");
    assert_eq!(first.run("RANDOMKEY"), Reply::Null);
    assert!(second.run("RANDOMKEY").text().starts_with("kept:"));
    assert_eq!(second.run("KEYS kept:*9").items().len(), KEYS / 10);
    assert_eq!(first.run("FLUSHALL"), "OK");
    wait_until("all is reclaimed", || {
        cluster.ids().all(|id| cluster[id].gauge("stored_keys") == 0)
    });
}

#[test]
fn counting_keys_sends_none_of_them_and_info_has_the_same_count() {
    let cluster = Cluster::start_with(3, &["--workers", "2", "--request-timeout", "20s"]);
    let mut client = cluster.client(1);
    let value = "v".repeat(1000);
    client.pipeline(&Vec::from_iter((0..KEYS).map(|key| format!("SET {key} {value}"))));
    client.pipeline(&["EXPIRE 0 1000", "DEL 1", "PEXPIRE 2 1", "SELECT 3", "SET k v", "SELECT 0"]);
    wait_until("INFO has the counts", || {
        let keyspace = cluster.client(3).run("INFO keyspace");
        keyspace.text().contains(&format!("db0:keys={},expires=1,avg_ttl=9", KEYS - 2))
            && keyspace.text().ends_with("db3:keys=1,expires=0,avg_ttl=0\r\n")
    });
    wait_until("all are current", || cluster.ids().all(|id| cluster[id].gauge("current") == 1));

    let sent = || cluster.ids().map(|id| cluster[id].gauge("bytes_to_peers")).sum::<u64>();
    let before = sent();
    assert_eq!(client.run("DBSIZE"), KEYS as i64 - 2);
    assert_eq!(client.run("SCAN 0 COUNT 1000000").items()[1].items().len(), KEYS - 2);
    assert!(client.run("RANDOMKEY").text().parse::<usize>().is_ok());
    assert!(sent() - before < (KEYS * value.len() / 20) as u64);
}
