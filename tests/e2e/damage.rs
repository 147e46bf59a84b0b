//! Each file of a data folder in turn is removed, cut short or altered.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::disk::{assert_refused, serve};
use crate::harness::{Client, Cluster, Port, Process, Reply, wait_until};

/// What each batch in a journal ends with.
const BATCH_END: &[u8] = b"FJL\x03";
/// A batch's own header and that of its first item, parts of which no checksum covers.
const HEADER_BYTES: usize = 34;
const KEYS: usize = 30;

/// By their paths within the folder.
type Files = BTreeMap<PathBuf, Vec<u8>>;

fn read_files(root: &Path, folder: &Path, files: &mut Files) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            read_files(root, &path, files);
        } else {
            files.insert(path.strip_prefix(root).unwrap().into(), fs::read(path).unwrap());
        }
    }
}

fn write_files(files: &Files) -> TempDir {
    let root = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    for (path, bytes) in files {
        fs::create_dir_all(root.path().join(path).parent().unwrap()).unwrap();
        fs::write(root.path().join(path), bytes).unwrap();
    }
    root
}

fn batch_ends(journal: &[u8]) -> Vec<usize> {
    memchr::memmem::find_iter(journal, BATCH_END).map(|it| it + BATCH_END.len()).collect()
}

/// A third of the keys are in a table, a third in a sealed journal, and a third in the open one. Each
/// had another value first.
fn a_folder() -> Files {
    let mut cluster = Cluster::start_durable(1, &["--request-timeout", "20s"]);
    let (mut client, folder) = (cluster.client(1), cluster.folder(1));
    (0..KEYS).for_each(|key| assert_eq!(client.run(&format!("SET {key} stale")), "OK"));
    for key in 0..KEYS {
        if key == KEYS / 3 {
            assert_eq!(client.call(&["SET", "large", &"v".repeat(9 << 20)]), "OK");
            let current = folder.join("records/keyspaces/1/current");
            wait_until("it is flushed", || fs::read(&current).unwrap()[0] > 0);
        }
        assert_eq!(client.run(&format!("SET {key} value-{key}")), "OK");
    }
    cluster[1].process.kill();
    let mut files = Files::new();
    read_files(&folder, &folder, &mut files);
    // The engine begins another journal only after 64 MB, so this one is cut in two between batches.
    let older = files.get_mut(Path::new("records/0.jnl")).unwrap();
    let ends = batch_ends(older);
    older.truncate(ends[ends.len() - 1]);
    let newer = older.split_off(ends[ends.len() - 1 - KEYS / 3]);
    files.insert("records/1.jnl".into(), newer);
    files
}

/// Says whether it was refused. If it was not, it must have every key.
fn is_refused(files: &Files, case: &str) -> bool {
    let (folder, ports) = (write_files(files), Port::reserve_consecutive(2));
    let mut replica = Process::spawn(&mut serve(folder.path(), &ports, &[]));
    wait_until("it serves or stops", || {
        replica.log().contains("is ready") || !replica.is_running()
    });
    if !replica.is_running() {
        assert_eq!(replica.wait().code(), Some(1), "{case}");
        assert!(replica.log().contains("data folder"), "{case}");
        // The attempt must not have covered the damage up.
        assert_refused(folder.path(), &[], "data folder");
        return true;
    }
    let mut client = Client::connect(ports[1].address()).unwrap();
    for key in 0..KEYS {
        let value = Reply::Text(format!("value-{key}").into());
        assert_eq!(client.run(&format!("GET {key}")), value, "{case}");
    }
    assert_eq!(client.run("STRLEN large"), 9 << 20, "{case}");
    false
}

fn damaged(sound: &[u8]) -> Vec<(String, Option<Vec<u8>>)> {
    let mut cases = vec![("removed".to_owned(), None)];
    let Some(last) = sound.len().checked_sub(1) else { return cases };
    for place in [0, last / 2, last] {
        let mut flipped = sound.to_vec();
        flipped[place] ^= 1;
        cases.push((format!("flipped at {place}"), Some(flipped)));
        cases.push((format!("cut at {place}"), Some(sound[..place].to_vec())));
    }
    cases
}

fn may_be_harmless(sound: &Files, path: &Path, damage: &str) -> bool {
    let name = path.file_name().unwrap().to_str().unwrap();
    let in_use = sound.get(&path.with_file_name("current")).map(|it| format!("v{}", it[0]));
    let superseded = in_use.is_some_and(|in_use| name != "current" && name != in_use);
    // The identity's last line break, and the engine's settings, have bytes that nothing reads.
    let has_slack = name == "identity.toml" || path.starts_with("records/keyspaces/0/tables");
    superseded || has_slack && damage.ends_with(&format!(" at {}", sound[path].len() - 1))
}

#[test]
fn whichever_file_is_missing_or_damaged_a_replica_refuses_or_has_every_key() {
    let sound = a_folder();
    assert!(!is_refused(&sound, "sound"));
    for (path, bytes) in &sound {
        for (damage, bytes) in damaged(bytes) {
            let (mut files, case) = (sound.clone(), format!("{} {damage}", path.display()));
            match bytes {
                Some(bytes) => files.insert(path.clone(), bytes),
                None => files.remove(path),
            };
            assert!(is_refused(&files, &case) || may_be_harmless(&sound, path, &damage), "{case}");
        }
    }
}

#[test]
fn damage_to_the_header_of_a_batch_brings_back_no_old_value() {
    let sound = a_folder();
    // One that is in a table too and has been overwritten, and the very last.
    for (journal, batch) in [("records/0.jnl", KEYS - 2), ("records/1.jnl", KEYS / 3 - 2)] {
        let start = batch_ends(&sound[Path::new(journal)])[batch];
        for byte in 0..HEADER_BYTES {
            let mut files = sound.clone();
            files.get_mut(Path::new(journal)).unwrap()[start + byte] ^= 0xC0;
            is_refused(&files, &format!("byte {byte} after batch {batch} of {journal}"));
        }
    }
}

#[test]
fn a_folder_whose_incarnation_has_changed_is_refused() {
    let mut files = a_folder();
    let identity = files.get_mut(Path::new("identity.toml")).unwrap();
    let digit = identity.len() - 3;
    identity[digit] = if identity[digit] == b'0' { b'1' } else { b'0' };
    assert_refused(write_files(&files).path(), &[], "its identity is damaged");
}
