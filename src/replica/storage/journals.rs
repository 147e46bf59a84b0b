//! fjall's journal files, read for the one thing that their checksums leave out.

use std::fs::{self, File};
use std::io::{self, BufReader, ErrorKind, Read};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

/// The first byte of each kind of entry.
const START: u8 = 1;
const ITEM: u8 = 2;
const END: u8 = 3;
/// No count of writes gets here, and fjall panics at twice as much.
const TOO_HIGH: u64 = 1 << 62;

/// The oldest first.
pub fn list(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let number =
        |path: &Path| path.file_name()?.to_str()?.strip_suffix(".jnl")?.parse::<u64>().ok();
    let mut paths =
        fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    paths.retain(|path| number(path).is_some());
    paths.sort_by_key(|path| number(path));
    Ok(paths)
}

/// A batch's sequence number says which of two writes to a key is the later, and has no checksum.
/// Damage to it could bring an old value back, unless the numbers still rise.
pub fn check_order(journals: &[PathBuf]) -> Result<()> {
    let mut previous = None;
    for path in journals {
        let mut journal = BufReader::new(File::open(path)?);
        loop {
            let number = match next_batch(&mut journal) {
                Ok(None) => break,
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => break,
                number => number?,
            };
            ensure!(
                previous < number && number < Some(TOO_HIGH),
                "the batches in {} are out of order",
                path.display()
            );
            previous = number;
        }
    }
    Ok(())
}

/// Its sequence number. `None` if what follows is no whole batch, which is for fjall to judge.
fn next_batch(journal: &mut BufReader<File>) -> io::Result<Option<u64>> {
    let [START, _, _, _, _, number @ ..] = bytes::<13>(journal)? else { return Ok(None) };
    loop {
        match bytes(journal)? {
            [ITEM] => {
                let _kind_compression_and_keyspace = bytes::<10>(journal)?;
                let key = u16::from_le_bytes(bytes(journal)?);
                let _length_uncompressed = bytes::<4>(journal)?;
                let value = u32::from_le_bytes(bytes(journal)?);
                journal.seek_relative(i64::from(key) + i64::from(value))?;
            }
            [END] => {
                let _checksum_and_trailer = bytes::<12>(journal)?;
                return Ok(Some(u64::from_le_bytes(number)));
            }
            _ => return Ok(None),
        }
    }
}

fn bytes<const N: usize>(journal: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    journal.read_exact(&mut bytes).map(|()| bytes)
}
