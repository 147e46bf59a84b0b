use std::ffi::OsString;

use tempfile::TempDir;

use super::*;
use crate::config::{self, Mode};
use crate::protocol::{Key, Register};

fn open(folder: &Path) -> Arc<Storage> {
    let words = "quorate serve --id 1 --peers 127.0.0.1:1".split(' ').map(OsString::from);
    let Mode::Serve(settings) = config::load(words, |_| None).unwrap().mode else { panic!() };
    Storage::open(folder, &settings).unwrap()
}

fn count_records(storage: &Storage) -> usize {
    let mut count = 0;
    storage.load(ShardId::FIRST, |_| count += 1).unwrap();
    count
}

#[test]
fn a_discarded_folder_starts_again_empty_with_another_incarnation() {
    let folder = TempDir::new().unwrap();
    let storage = open(folder.path());
    let record = Record::Register(ShardId::FIRST, Key::new(0, b"k"), Some(Register::default()));
    let (synced, is_synced) = crossbeam_channel::bounded(1);
    storage.store(vec![record], move || synced.send(()).unwrap());
    is_synced.recv().unwrap();
    assert_eq!(count_records(&storage), 1);
    storage.discard().unwrap();

    // The storage holds its lock, and its threads their files, so the next start is given a copy.
    let copy = TempDir::new().unwrap();
    let mut cp = process::Command::new("cp");
    assert!(cp.arg("-R").arg(folder.path().join(".")).arg(copy.path()).status().unwrap().success());
    let anew = open(copy.path());
    assert_eq!((count_records(&anew), anew.boot), (0, 1));
    assert_ne!(anew.incarnation, storage.incarnation);
}
