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
