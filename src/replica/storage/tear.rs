//! A last batch whose end reached the disk, but not all of its middle.
//!
//! fjall drops a batch that has no end, but refuses a journal in which one fails its checksum. So the last
//! batch is robbed of its end. If the mark counts it as synced, the folder is still refused.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::Path;

use fjall::{Database, Error};
use tracing::warn;

use super::{cause, journals};

/// Opens the database in `folder`. The journal is left as it was if the damage lies elsewhere.
pub fn open_despite(
    folder: &Path,
    open: impl Fn() -> fjall::Result<Database>,
) -> fjall::Result<Database> {
    let damage = match open() {
        Err(damage @ Error::JournalRecovery(_)) => damage,
        opened => return opened,
    };
    let Some(path) = journals::list(folder)?.pop() else { return Err(damage) };
    // A batch ends in a byte that is not zero, and the rest of the file is zeros.
    let bytes = fs::read(&path)?;
    let Some(end) = bytes.iter().rposition(|&byte| byte != 0) else { return Err(damage) };
    let journal = File::options().write(true).open(path)?;
    journal.write_all_at(&[0], end as u64)?;
    let opened = open();
    match opened {
        Ok(_) => {
            cause::forget();
            warn!("the journal's last batch failed its checksum, and was dropped");
        }
        Err(Error::JournalRecovery(_)) => journal.write_all_at(&[bytes[end]], end as u64)?,
        Err(_) => {}
    }
    opened
}
