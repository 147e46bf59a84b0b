//! `quorate restore` with keys at the limits, and with a cluster that refuses or falters.

use std::fs;
use std::path::Path;
use std::time::Duration;

use tempfile::NamedTempFile;

use crate::harness::{Cluster, Process, quorate, wait_until};

const STRING: u8 = 1;
const LIST: u8 = 2;
const SET: u8 = 3;
const HASH: u8 = 4;
const ZSET: u8 = 5;
const VALUE_BYTES: usize = 16 << 20;
/// With 8 bytes for each string and score.
const COLLECTION_BYTES: usize = 32 << 20;
/// As long as a score's text gets.
const SCORE: &str = "-1.2345678901234567e-300";
const SMALL_KEYS: i64 = 500;

/// A backup file in the making.
struct Backup(Vec<u8>);

impl Backup {
    fn new() -> Self {
        Self(b"QUORATE BACKUP\n\x01".to_vec())
    }

    fn key<T: AsRef<[u8]>>(
        mut self,
        kind: u8,
        name: &str,
        items: impl IntoIterator<Item = T>,
    ) -> Self {
        self.0.extend([kind, 0].iter().chain(&(-1i64).to_le_bytes()));
        self.string(name.as_bytes());
        let items: Vec<_> = items.into_iter().collect();
        if kind != STRING {
            self.0.extend((items.len() as u32).to_le_bytes());
        }
        items.iter().for_each(|item| self.string(item.as_ref()));
        self
    }

    fn string(&mut self, bytes: &[u8]) {
        self.0.extend((bytes.len() as u32).to_le_bytes());
        self.0.extend_from_slice(bytes);
    }

    /// Small keys come last, to show that nothing before them ends the restore.
    fn finish(self) -> NamedTempFile {
        let add = |backup: Self, key| backup.key(STRING, &format!("small:{key}"), ["v"]);
        let Self(mut bytes) = (0..SMALL_KEYS).fold(self, add);
        bytes.push(0);
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        let file = NamedTempFile::new().unwrap();
        fs::write(&file, bytes).unwrap();
        file
    }
}

fn begin(cluster: &Cluster, task: &str, file: impl AsRef<Path>) -> Process {
    let port = cluster[1].port().to_string();
    Process::spawn(quorate().args([task, "--port", &port]).arg(file.as_ref()))
}

fn finish(mut task: Process) -> String {
    task.linger(Duration::from_secs(600), |task| !task.is_running());
    task.finish()
}

/// Distinct, and of three bytes.
fn short_names(count: usize) -> impl Iterator<Item = Vec<u8>> {
    (0..count).map(|number| number.to_le_bytes()[..3].to_vec())
}

#[test]
fn a_set_of_one_and_a_half_million_members_is_restored_with_the_keys_after_it() {
    let members = (0..1_500_000).map(|member| format!("member:{member}"));
    let file = Backup::new().key(SET, "set", members).finish();
    let cluster = Cluster::start(3);
    finish(begin(&cluster, "restore", &file));
    assert_eq!(cluster.client(1).run("SCARD set"), 1_500_000);
    let small: String = (0..SMALL_KEYS).map(|key| format!(" small:{key}")).collect();
    assert_eq!(cluster.client(1).run(&format!("EXISTS{small}")), SMALL_KEYS);
}

#[test]
fn keys_of_every_type_at_their_limits_are_restored() {
    let names = |count: usize, bytes: usize| (0..count).map(move |it| format!("{it:0bytes$}"));
    let half = "h".repeat(VALUE_BYTES - 8);
    // The last member leaves just the room that its own ZADD asks for.
    let members = names(8191, 4096 - 16).chain(["z".repeat(4096 - 16 - SCORE.len())]);
    let file = Backup::new()
        .key(STRING, "string", ["s".repeat(VALUE_BYTES)])
        .key(LIST, "list", names(8192, 4096 - 8))
        .key(SET, "set", names(8192, 4096 - 8))
        .key(HASH, "hash", [&half, &half])
        .key(ZSET, "zset", members.flat_map(|member| [SCORE.to_owned(), member]))
        .finish();
    let cluster = Cluster::start(1);
    finish(begin(&cluster, "restore", &file));
    let reads = ["STRLEN string", "LLEN list", "SCARD set", "HLEN hash", "ZCARD zset", "DBSIZE"];
    let expected = [VALUE_BYTES as i64, 8192, 8192, 1, 8192, 5 + SMALL_KEYS];
    assert_eq!(cluster.client(1).pipeline(&reads), expected);
    assert!(cluster.client(1).run("RPUSH list x").error().contains("exceeds"));
}

#[test]
#[ignore = "long; scripts/soak runs it"]
fn soak_collections_with_the_most_members_survive_a_restore_and_a_backup() {
    let [list, set, hash, zset] = [8, 11, 19, 19].map(|weight| COLLECTION_BYTES / weight - 2);
    let file = Backup::new()
        .key(LIST, "list", (0..list).map(|_| ""))
        .key(SET, "set", short_names(set))
        .key(HASH, "hash", short_names(hash).flat_map(|name| [name, Vec::new()]))
        .key(ZSET, "zset", short_names(zset).flat_map(|name| [SCORE.into(), name]))
        .finish();
    let (cluster, again) = (Cluster::start_durable(1, &[]), NamedTempFile::new().unwrap());
    finish(begin(&cluster, "restore", &file));
    let counts = cluster.client(1).pipeline(&["LLEN list", "SCARD set", "HLEN hash", "ZCARD zset"]);
    assert_eq!(counts, [list, set, hash, zset].map(|count| count as i64));
    finish(begin(&cluster, "backup", &again));
    assert_eq!(fs::metadata(&again).unwrap().len(), fs::metadata(&file).unwrap().len());
}

#[test]
fn a_key_that_is_refused_is_named_and_removed_and_the_others_are_restored() {
    let file = Backup::new().key(LIST, "heavy", vec!["x".repeat(1 << 20); 33]).finish();
    let cluster = Cluster::start(1);
    let mut restore = begin(&cluster, "restore", &file);
    assert!(!restore.wait().success());
    for line in ["Left out \"heavy\" in database 0: collection exceeds", "Restored 500 keys"] {
        assert!(restore.log().contains(line), "{line}");
    }
    assert_eq!(cluster.client(1).pipeline(&["EXISTS heavy", "DBSIZE"]), [0, SMALL_KEYS]);
}

#[test]
fn a_list_is_restored_exactly_though_the_quorum_is_lost_on_the_way() {
    let items: Vec<_> = (0..300_000).map(|item| item.to_string()).collect();
    let file = Backup::new().key(LIST, "list", &items).finish();
    let mut cluster = Cluster::start(3);
    cluster[3].process.kill();
    let (restore, mut client) = (begin(&cluster, "restore", &file), cluster.client(1));
    wait_until("the list has begun", || client.run("EXISTS list") == 1);
    for _ in 0..2 {
        cluster[2].process.freeze();
        assert!(client.run("GET k").error_code().is_some());
        assert!(client.run("GET k").error_code().is_some());
        cluster[2].process.thaw();
        wait_until("it serves", || client.run("GET k").error_code().is_none());
    }
    finish(restore);
    let part = |first: usize| format!("LRANGE list {first} {}", first + 9_999);
    for (first, expected) in (0..).step_by(10_000).zip(items.chunks(10_000)) {
        wait_until("it is as in the backup", || {
            let reply = client.run(&part(first));
            reply.error_code().is_none() && reply.texts() == expected
        });
    }
    assert_eq!(client.run("LLEN list"), items.len() as i64);
}
