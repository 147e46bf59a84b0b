//! The storage engine when its own thread, or the disk, is slow, stuck or failing.

use std::fs;
use std::path::Path;
use std::time::Duration;

use crate::disk::assert_refused;
use crate::harness::{Cluster, Load, Process, wait_until};

const BACKGROUND: &str = "fjall:worker";
/// Until strace is dropped.
const HANG: &str = "delay_enter=600s";

fn start() -> Cluster {
    Cluster::start_durable(1, &["--request-timeout", "20s"])
}

/// Writes more than a memtable holds, in a form that does not compress.
fn fill_memtable(cluster: &Cluster, key: &str) {
    let mut value = vec![0; 10_000_000];
    fastrand::fill(&mut value);
    assert_eq!(cluster.client(1).call(&[b"SET", key.as_bytes(), &value]), "OK");
}

fn newest_table(folder: &Path) -> Option<u64> {
    let tables = fs::read_dir(folder.join("records/keyspaces/1/tables")).unwrap();
    tables.map(|table| table.unwrap().file_name().to_str().unwrap().parse().unwrap()).max()
}

/// Leaves the background thread in the middle of a flush.
fn hold_a_flush(cluster: &Cluster, key: &str) -> Process {
    let strace = cluster[1].process.inject(BACKGROUND, "write", HANG);
    fill_memtable(cluster, key);
    strace.wait_for_log("write(");
    strace
}

fn wait_until_idle(cluster: &Cluster) {
    let stat = cluster[1].process.thread(BACKGROUND).join("stat");
    wait_until("the engine is idle", || fs::read_to_string(&stat).unwrap().contains(") S "));
}

#[test]
fn thousands_of_batches_during_one_flush_do_not_deadlock_the_engine() {
    let cluster = start();
    // A client's writes follow each other, so each is a batch. A second client keeps the journal busy.
    let load = Load::start(&cluster, 2, |_| "SET small v");
    // The deadlock is a race once the queue is full, so it is given several chances.
    for _ in 0..5 {
        let strace = hold_a_flush(&cluster, "large");
        fill_memtable(&cluster, "large");
        (0..5).for_each(|_| load.run_for(500));
        drop(strace);
        load.run_for(500);
        wait_until_idle(&cluster);
        let before = newest_table(&cluster.folder(1));
        fill_memtable(&cluster, "large");
        wait_until("the engine flushes again", || newest_table(&cluster.folder(1)) > before);
        // A thread that is held while it lists its tables would block every write.
        wait_until_idle(&cluster);
    }
}

#[test]
fn writes_wait_while_the_engine_is_far_behind_and_go_on_when_it_catches_up() {
    let cluster = start();
    let strace = hold_a_flush(&cluster, "large");
    let mut client = cluster.client(1);
    let writer = std::thread::spawn(move || {
        (0..20).all(|_| client.call(&["SET", "large", &"v".repeat(10_000_000)]) == "OK")
    });
    let mut written = 0;
    wait_until("the writes stop", || {
        std::thread::sleep(Duration::from_secs(2));
        let now = cluster[1].process.bytes_written();
        std::mem::replace(&mut written, now) == now
    });
    assert!(!writer.is_finished(), "200 MB were taken into memory with no flush");
    drop(strace);
    assert!(writer.join().unwrap());
}

#[track_caller]
fn assert_stops(mut cluster: Cluster, strace: Process, reason: &str) {
    let replica = &mut cluster[1].process;
    replica.linger(Duration::from_secs(40), |replica| replica.log().contains(reason));
    replica.wait_for_log(reason);
    drop(strace);
    assert_eq!(replica.wait().code(), Some(1));
}

#[test]
fn a_flush_that_never_ends_stops_the_replica() {
    let cluster = start();
    let strace = hold_a_flush(&cluster, "large");
    assert_stops(cluster, strace, "a flush or compaction has made no progress for 30 s");
}

#[test]
fn a_sync_that_never_returns_stops_the_replica() {
    let cluster = Cluster::start_durable(1, &[]);
    let strace = cluster[1].process.inject("storage", "fdatasync,fsync", HANG);
    cluster.client(1).write(b"SET k v\r\n");
    assert_stops(cluster, strace, "a write or sync has not returned for 30 s");
}

#[test]
fn a_long_pause_of_the_process_and_a_long_idle_time_are_no_stall() {
    let (mut paused, idle) = (start(), start());
    paused[1].process.freeze();
    std::thread::sleep(Duration::from_secs(35));
    paused[1].process.thaw();
    std::thread::sleep(Duration::from_secs(2));
    assert_eq!(paused.client(1).run("INCR n"), 1);
    assert_eq!(idle.client(1).run("INCR n"), 1);
}

#[test]
fn a_failed_flush_stops_the_replica_with_its_cause() {
    let cluster = start();
    let strace = cluster[1].process.inject(BACKGROUND, "write", "error=ENOSPC");
    fill_memtable(&cluster, "large");
    let _load = Load::start(&cluster, 1, |_| "SET small v");
    assert_stops(cluster, strace, "No space left on device");
}

#[test]
fn a_folder_without_the_older_of_its_two_journals_is_refused() {
    let mut cluster = start();
    // The first flush after 64 MB begins another journal.
    for _ in 0..6 {
        fill_memtable(&cluster, "large");
        wait_until_idle(&cluster);
    }
    assert_eq!(cluster.client(1).run("SET older precious"), "OK");
    let strace = hold_a_flush(&cluster, "large");
    assert_eq!(cluster.client(1).run("SET newer v"), "OK");
    cluster[1].process.signal(nix::sys::signal::Signal::SIGKILL);
    drop(strace);
    cluster[1].process.wait();

    let (records, aside) = (cluster.folder(1).join("records"), cluster.folder(1).join("../aside"));
    assert!(records.join("1.jnl").exists());
    fs::rename(records.join("0.jnl"), &aside).unwrap();
    for _again in 0..2 {
        assert_refused(&cluster.folder(1), &[], "a journal is missing or damaged");
    }
    fs::rename(aside, records.join("0.jnl")).unwrap();
    cluster[1].restart();
    assert_eq!(cluster.client(1).run("MGET older newer").texts(), ["precious", "v"]);
}
