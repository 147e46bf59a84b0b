//! How many batches were synced, kept apart from the engine.
//!
//! fjall takes damage in the middle of its journal for a torn tail, and drops the rest without a
//! word. The mark tells the two apart. It is written after each sync and synced itself only now and
//! then, so it may lag but never leads.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::{Result, ensure};

pub struct Mark(File);

impl Mark {
    pub fn create(path: &Path) -> io::Result<Self> {
        let mark = Self(File::create_new(path)?);
        mark.set(0)?;
        mark.sync().map(|()| mark)
    }

    /// Gives the number of batches that the engine must hold.
    pub fn open(path: &Path) -> Result<(Self, u64)> {
        let file = File::options().read(true).write(true).open(path)?;
        let mut bytes = [0; 12];
        file.read_exact_at(&mut bytes, 0)?;
        let batches = u64::from_le_bytes(std::array::from_fn(|index| bytes[index]));
        ensure!(bytes == encode(batches), "bad checksum");
        Ok((Self(file), batches))
    }

    pub fn sync(&self) -> io::Result<()> {
        self.0.sync_data()
    }

    pub fn set(&self, batches: u64) -> io::Result<()> {
        self.0.write_all_at(&encode(batches), 0)
    }
}

fn encode(batches: u64) -> [u8; 12] {
    let mut bytes = [0; 12];
    bytes[..8].copy_from_slice(&batches.to_le_bytes());
    bytes[8..].copy_from_slice(&crc32fast::hash(&batches.to_le_bytes()).to_le_bytes());
    bytes
}
