//! `--dir`: what survives, what is recovered, and what is refused.

use std::fs;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::harness::{
    Client, Cluster, Load, Port, Process, Reply, assert_counted_exactly_once, quorate, wait_until,
};

fn assert_rounds_of_killing_all_lose_nothing(rounds: usize) {
    let mut cluster = Cluster::start_durable(3, &[]);
    let mut increments = Vec::new();
    for round in 0..rounds {
        let load = Load::start(&cluster, 2, |_| "INCR hot");
        load.run_for(50 + fastrand::usize(..100));
        for id in cluster.ids() {
            cluster[id].command.args(["--workers", &(1 + (round + id) % 3).to_string()]);
        }
        cluster.restart_all();
        increments.extend(load.finish());
        // At once, since a replica that has just started must not answer from too little.
        assert_counted_exactly_once(&increments, &cluster.client(1 + round % 3).run("GET hot"));
    }
    println!("{rounds} rounds and {} increments", increments.len());
}

#[test]
fn killing_all_replicas_at_once_loses_no_increment_under_any_number_of_workers() {
    assert_rounds_of_killing_all_lose_nothing(6);
}

#[test]
#[ignore = "long; scripts/soak runs it"]
fn soak_a_hundred_rounds_of_killing_all_replicas_lose_no_increment() {
    assert_rounds_of_killing_all_lose_nothing(100);
}

#[test]
fn the_largest_key_and_value_survive_a_restart_and_an_expired_key_does_not() {
    let mut cluster = Cluster::start_durable(3, &["--request-timeout", "20s"]);
    let (key, value) = ("k".repeat(60 << 10), "v".repeat(16 << 20));
    assert_eq!(cluster.client(1).call(&["SET", &key, &value]), "OK");
    let writes = ["SET short me PX 300", "SET long me EX 9000", "PEXPIRETIME long"];
    let deadline = cluster.client(1).pipeline(&writes)[2].integer();
    cluster.restart_all();
    assert_eq!(cluster.client(2).run("PEXPIRETIME long"), deadline);
    wait_until("it expires", || cluster.client(2).run("GET short") == Reply::Null);
    assert!(cluster.client(3).call(&["GET", &key]).text() == value);
}

/// Replica 1 of 1, as a new process on a folder.
pub fn serve(folder: &Path, ports: &[Port], flags: &[&str]) -> Command {
    let mut command = quorate();
    command.args(["serve", "--id", "1", "--peers", &ports[0].address().to_string()]);
    command.args(["--port", &ports[1].number().to_string(), "--dir"]).arg(folder).args(flags);
    command
}

#[track_caller]
pub fn assert_refused(folder: &Path, flags: &[&str], reason: &str) {
    let ports = Port::reserve_consecutive(2);
    let mut process = Process::spawn(&mut serve(folder, &ports, flags));
    assert_eq!(process.wait().code(), Some(1));
    assert!(process.log().contains(reason), "{}", process.log());
}

#[test]
fn a_folder_that_is_not_ours_to_use_is_refused_with_the_reason() {
    let mut cluster = Cluster::start_durable(3, &[]);
    let folder = cluster.folder(1);
    assert_refused(&folder, &[], "another process is using it");
    cluster[1].process.kill();
    cluster[2].process.kill();
    assert_refused(&cluster.folder(2), &[], "it belongs to replica 2");
    assert_refused(&folder, &["--cluster-name", "other"], "it belongs to cluster \"quorate\"");
    fs::remove_dir_all(folder.join("records")).unwrap();
    assert_refused(&folder, &[], "its records are gone");
    fs::write(folder.join("identity.toml"), "format = 3").unwrap();
    assert_refused(&folder, &[], "it has format 3");
    fs::remove_file(folder.join("identity.toml")).unwrap();
    assert_refused(&folder, &[], "a new folder must be empty");
}

/// The engine's journal, and where in it `text` stands.
fn find_in_journal(folder: &Path, text: &str) -> (fs::File, u64) {
    let files = fs::read_dir(folder.join("records")).unwrap().map(|entry| entry.unwrap().path());
    let path = files.filter(|path| path.extension().is_some_and(|it| it == "jnl")).max().unwrap();
    let place = memchr::memmem::find(&fs::read(&path).unwrap(), text.as_bytes()).unwrap();
    (fs::File::options().write(true).open(path).unwrap(), place as u64)
}

#[test]
fn a_last_batch_that_was_cut_short_is_dropped() {
    assert_recovers_from(|journal, place| journal.set_len(place + 4).unwrap());
}

#[test]
fn a_last_batch_whose_end_landed_without_its_middle_is_dropped() {
    assert_recovers_from(|journal, place| journal.write_all_at(&[0; 4], place).unwrap());
}

fn assert_recovers_from(tear: fn(&fs::File, u64)) {
    let mut cluster = Cluster::start_durable(1, &[]);
    assert_eq!(cluster.client(1).run("SET k synced"), "OK");
    let mark = fs::read(cluster.folder(1).join("synced")).unwrap();
    assert_eq!(cluster.client(1).run("SET k half-written"), "OK");
    cluster[1].process.kill();
    // As if the power had failed in the middle of the second write.
    let (journal, place) = find_in_journal(&cluster.folder(1), "half-written");
    tear(&journal, place);
    fs::write(cluster.folder(1).join("synced"), mark).unwrap();
    cluster[1].restart();
    assert_eq!(cluster.client(1).run("GETSET k again"), "synced");
    cluster[1].restart();
    assert_eq!(cluster.client(1).run("GET k"), "again");
}

#[test]
fn a_last_batch_that_was_synced_is_not_taken_for_a_torn_one() {
    let mut cluster = Cluster::start_durable(1, &[]);
    assert_eq!(cluster.client(1).run("SET k precious"), "OK");
    cluster[1].process.kill();
    let (journal, place) = find_in_journal(&cluster.folder(1), "precious");
    journal.write_all_at(&[0; 4], place).unwrap();
    assert_refused(&cluster.folder(1), &[], "batches that were synced");
}

#[test]
fn damage_to_what_was_synced_stops_the_replica_and_it_is_rebuilt_from_its_peers() {
    // One flipped letter fails a checksum. A run of zeros looks to the engine like the journal's end.
    for damage in [&b"X"[..], &[0; 64]] {
        let mut cluster = Cluster::start_durable(3, &[]);
        cluster.client(1).pipeline(&["SET k precious", "SET later v"]);
        cluster[1].process.kill();
        let (journal, place) = find_in_journal(&cluster.folder(1), "precious");
        journal.write_all_at(damage, place).unwrap();
        for _again in 0..2 {
            assert_refused(&cluster.folder(1), &[], "to rebuild this replica from its peers");
        }
        fs::remove_dir_all(cluster.folder(1)).unwrap();
        cluster[1].restart();
        cluster[1].wait_until_serving();
        cluster[2].process.kill();
        assert_eq!(cluster.client(1).run("GET k"), "precious");
    }
}

/// strace makes the system call fail, from the time that it is attached.
fn assert_stops_unanswered(call: &str, errno: &str, reason: &str) {
    let mut cluster = Cluster::start_durable(1, &[]);
    let mut client = cluster.client(1);
    assert_eq!(client.run("INCR n"), 1);
    let _strace = cluster[1].process.inject("storage", call, &format!("error={errno}"));
    assert!(client.try_run("INCR n").is_err());
    assert_eq!(cluster[1].process.wait().code(), Some(1));
    let log = cluster[1].process.log();
    assert!(log.contains("cannot write to data folder") && log.contains(reason), "{log}");
}

#[test]
fn a_failed_sync_stops_the_replica_before_it_answers() {
    assert_stops_unanswered("fdatasync,fsync", "EIO", "Input/output error");
}

#[test]
fn a_full_disk_stops_the_replica_before_it_answers() {
    assert_stops_unanswered("write,writev", "ENOSPC:when=1", "No space left");
}

/// Each fixture was made by `quorate serve --id 1 --peers 127.0.0.1:7380` and the commands that its
/// test implies. It must never be made again: it stands for the folders that users have.
fn with_fixture(format: u32, check: impl FnOnce(Client)) {
    let (copy, ports) = (TempDir::new().unwrap(), Port::reserve_consecutive(2));
    let fixture = format!("{}/tests/fixtures/format-{format}.tar.gz", env!("CARGO_MANIFEST_DIR"));
    Process::spawn(Command::new("tar").args(["-xzf", &fixture, "-C"]).arg(copy.path())).finish();
    let _replica = Process::spawn(&mut serve(copy.path(), &ports, &[]));
    let connect = || Client::connect(ports[1].address());
    wait_until("it listens", || connect().is_ok());
    check(connect().unwrap());
}

#[test]
fn a_folder_of_format_1_opens_whole() {
    with_fixture(1, |mut client| {
        assert_eq!(client.run("GET plain"), "value");
        assert_eq!(client.run("INCR counter"), 42);
        assert_eq!(client.run("GETRANGE long 998 -1"), "\0\0end");
        assert_eq!(client.run("PEXPIRETIME lease"), 99_999_999_999_999);
        assert_eq!(client.run("EXISTS deleted expired elsewhere"), 0);
        assert_eq!(client.pipeline(&["SELECT 15", "GET elsewhere"])[1], "here");
    });
}

/// The replica was killed while it held a script's changes to `a`, `old`, `new` and `list`, before
/// their verdict.
#[test]
fn a_folder_of_format_2_opens_whole_and_finishes_its_bundle() {
    with_fixture(2, |mut client| {
        assert_eq!(client.pipeline(&["GET a", "GET b", "GET new"]), ["2", "2", "y"]);
        assert_eq!(client.run("EXISTS old"), 0);
        assert_eq!(client.pipeline(&["LPOP list", "LPOP list"]), ["one", "two"]);
    });
}

#[test]
fn a_local_cluster_comes_back_from_its_folder() {
    let (folder, ports) = (TempDir::new().unwrap(), Port::reserve_consecutive(3));
    for count in 1..=2 {
        let mut local = quorate();
        local.args(["--port", &ports[0].number().to_string(), "--dir"]).arg(folder.path());
        let mut local = Process::spawn(&mut local);
        wait_until("it is ready", || local.log().contains("Ready"));
        let mut client = Client::connect(ports[count].address()).unwrap();
        assert_eq!(client.run("INCR n").integer(), count as i64);
        assert!(local.terminate().success());
    }
}
