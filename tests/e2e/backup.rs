//! `quorate backup` and `quorate restore`.

use std::fs;

use tempfile::TempDir;

use crate::harness::{Cluster, Load, Reply, wait_until};

#[test]
fn a_backup_through_a_lagging_replica_under_load_restores_every_acknowledged_write() {
    let (mut cluster, folder) =
        (Cluster::start_with(3, &["--workers", "2"]), TempDir::new().unwrap());
    let file = folder.path().join("backup").display().to_string();
    let (mut client, large) = (cluster.client(1), "\0\r\n".repeat(1 << 20));
    client.run("SET deleted v");
    cluster[3].process.freeze();
    wait_until("the link is dropped", || client.info().field("peer3").contains("down"));
    assert_eq!(client.call(&["SET", "large", &large]), "OK");
    let writes = ["DEL deleted", "SET brief v PX 1", "SELECT 9", "SET lease v PXAT 99999999999999"];
    assert!(client.pipeline(&writes).iter().all(|reply| reply.error_code().is_none()));
    // The only replica that knows what 3 has missed is gone.
    cluster[1].process.kill();
    cluster[3].process.thaw();
    let load = Load::through(&cluster, [2].into_iter(), 1, |_| "INCR hot");
    load.run_for(100);
    let before: i64 = cluster.client(2).run("GET hot").text().parse().unwrap();
    assert!(cluster.operate(3, &format!("backup {file}")).contains("Saved 3 keys"));
    drop(load);

    let restored = Cluster::start(3);
    let mut client = restored.client(2);
    client.run("MSET hot 0 other v");
    restored.operate(1, &format!("restore {file}"));
    assert!(client.run("INCR hot").integer() > before);
    assert!(client.run("GET large").text() == large);
    assert_eq!(client.run("EXISTS deleted brief lease other"), 1);
    assert_eq!(client.pipeline(&["SELECT 9", "PEXPIRETIME lease"])[1], 99_999_999_999_999);
}

#[test]
fn a_damaged_backup_is_refused_before_anything_is_written() {
    let (cluster, folder) = (Cluster::start(1), TempDir::new().unwrap());
    let file = folder.path().join("backup").display().to_string();
    let mut client = cluster.client(1);
    client.run("SET k v");
    cluster.operate(1, &format!("backup {file}"));
    client.run("DEL k");
    let sound = fs::read(&file).unwrap();
    let flipped = [&sound[..sound.len() - 6], b"w", &sound[sound.len() - 5..]].concat();
    for (bytes, reason) in [
        (&flipped[..], "bad checksum"),
        (&sound[..sound.len() - 1], "cut short"),
        (b"REDIS0011", "not a Quorate backup"),
    ] {
        fs::write(&file, bytes).unwrap();
        cluster.assert_refuses(1, &format!("restore {file}"), reason);
        assert_eq!(client.run("GET k"), Reply::Null);
    }
}

#[test]
fn every_type_is_restored_but_a_lock() {
    let (cluster, folder) = (Cluster::start(1), TempDir::new().unwrap());
    let file = folder.path().join("backup").display().to_string();
    let (mut client, items) =
        (cluster.client(1), (0..10_000).map(|it| format!(" {it}")).collect::<String>());
    let writes = [
        &format!("RPUSH list{items}"),
        "HSET hash b 1 a 2",
        "SADD set 1 2",
        "ZADD zset 0.1 a -inf b",
    ];
    client.pipeline(&writes);
    client.pipeline(&["PEXPIREAT hash 99999999999999", "LOCK.ACQUIRE lock me 100000"]);
    let reads = [
        "LRANGE list 0 -1",
        "HGETALL hash",
        "PEXPIRETIME hash",
        "SMEMBERS set",
        "ZRANGE zset 0 -1 WITHSCORES",
    ];
    let before = client.pipeline(&reads);
    assert!(cluster.operate(1, &format!("backup {file}")).contains("Saved 4 keys"));
    client.pipeline(&["FLUSHALL", "SET list other", "SADD set 3"]);
    cluster.operate(1, &format!("restore {file}"));
    assert_eq!(client.pipeline(&reads), before);
    assert_eq!(client.run("DBSIZE"), 4);
}

#[test]
fn restore_skips_what_has_expired_since_and_may_be_run_again() {
    let (cluster, folder) = (Cluster::start(1), TempDir::new().unwrap());
    let (file, mut client) =
        (folder.path().join("backup").display().to_string(), cluster.client(1));
    client.pipeline(&["RPUSH list a b", "SET brief v EX 3"]);
    assert!(cluster.operate(1, &format!("backup {file}")).contains("Saved 2 keys"));
    wait_until("it expires", || client.run("GET brief") == Reply::Null);
    client.pipeline(&["DEL list", "SET brief newer"]);
    for _again in 0..2 {
        cluster.operate(1, &format!("restore {file}"));
        assert_eq!(client.run("LLEN list"), 2);
        assert_eq!(client.run("GET brief"), "newer");
    }
}
