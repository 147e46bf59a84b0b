//! Proves, at each start, that the engine's files still hold every batch.
//!
//! fjall goes on without a word if a journal is missing or cut short, and deletes a keyspace whose
//! `current` file is gone. Its first flush would then hide the loss for good. So the files are checked
//! before it opens them, and the batches before it may flush.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use fjall::{AbstractTree, Keyspace, SeqNo};
use xxhash_rust::xxh3::Xxh3;

use super::{cause, journals};

/// fjall's own settings, and our records.
const KEYSPACES: [&str; 2] = ["keyspaces/0", "keyspaces/1"];
const READ_BYTES: usize = 256 << 10;

/// What can be checked before fjall opens the folder.
pub fn check_files(folder: &Path) -> Result<()> {
    for path in ["version", "lock"].map(|name| folder.join(name)) {
        ensure!(path.is_file(), "{} is missing", path.display());
    }
    KEYSPACES.iter().try_for_each(|keyspace| check_list_of_tables(&folder.join(keyspace)))?;
    let journals = journals::list(folder)?;
    ensure!(!journals.is_empty(), "its journal is missing");
    journals::check_order(&journals)
}

/// `current` has the number of the file that lists the tables, its checksum, and a zero.
fn check_list_of_tables(keyspace: &Path) -> Result<()> {
    let path = keyspace.join("current");
    let current = fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?;
    let parse = || {
        let (number, checksum) = current.strip_suffix(&[0])?.split_first_chunk()?;
        Some((u64::from_le_bytes(*number), u128::from_le_bytes(checksum.try_into().ok()?)))
    };
    let (number, checksum) = parse().with_context(|| format!("{} is damaged", path.display()))?;
    check_file(&keyspace.join(format!("v{number}")), checksum)
}

/// fjall checks only the blocks that it reads, and would meet the others in some later compaction.
pub fn check_tables(records: &Keyspace) -> Result<()> {
    let version = records.tree.current_version();
    version.iter_tables().try_for_each(|it| check_file(&it.path, it.checksum().into_u128()))
}

fn check_file(path: &Path, checksum: u128) -> Result<()> {
    let unreadable = || format!("cannot read {}", path.display());
    let file = File::open(path).with_context(unreadable)?;
    let (mut file, mut hasher) = (BufReader::with_capacity(READ_BYTES, file), Xxh3::new());
    while let bytes @ [_, ..] = file.fill_buf().with_context(unreadable)? {
        hasher.update(bytes);
        let count = bytes.len();
        file.consume(count);
    }
    ensure!(hasher.digest128() == checksum, "{} fails its checksum", path.display());
    Ok(())
}

/// Every batch writes its own number to `key`, from 1 on. Until the first flush, the memtables have each
/// version of it that the journals gave them. The tables hold all batches up to their newest, so none
/// is missing if those versions count down to that one without a gap.
pub fn check_batches(
    records: &Keyspace,
    key: &[u8],
    number_in: impl Fn(&[u8]) -> Result<u64>,
) -> Result<()> {
    let flushed = records.tree.get_highest_persisted_seqno();
    let (mut before, mut later) = (SeqNo::MAX, None);
    loop {
        let version = records.tree.get_internal_entry(key, before);
        let version = version.map_err(|error| cause::explain(error.into()))?;
        let number = version.as_ref().map_or(Ok(0), |version| number_in(&version.value))?;
        if let Some(later) = later {
            ensure!(
                number + 1 == later,
                "a journal is missing or damaged: batch {later} comes after batch {number}"
            );
        }
        match version {
            Some(version) if Some(version.key.seqno) > flushed => {
                (before, later) = (version.key.seqno, Some(number));
            }
            _ => return Ok(()),
        }
    }
}
