//! fjall against redb, on Quorate's write pattern: small atomic batches, each synced.
//!
//! `cargo bench --bench storage_engines`

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;

const VALUE: [u8; 80] = [7; 80];
const KEYS: u64 = 1_000_000;
const RUN: Duration = Duration::from_secs(2);

type Batch = Vec<[u8; 8]>;
type Commit = Box<dyn FnMut(&Batch) -> Result<()>>;

fn fjall(folder: &Path) -> Result<Commit> {
    let database = fjall::Database::builder(folder.join("fjall")).open()?;
    let table = database.keyspace("records", Default::default)?;
    Ok(Box::new(move |keys| {
        let mut batch = database.batch().durability(Some(fjall::PersistMode::SyncData));
        keys.iter().for_each(|key| batch.insert(&table, key, VALUE));
        Ok(batch.commit()?)
    }))
}

fn redb(folder: &Path) -> Result<Commit> {
    let database = redb::Database::create(folder.join("redb"))?;
    let definition = redb::TableDefinition::<&[u8], &[u8]>::new("records");
    Ok(Box::new(move |keys| {
        let transaction = database.begin_write()?;
        let mut table = transaction.open_table(definition)?;
        keys.iter().try_for_each(|key| table.insert(&key[..], &VALUE[..]).map(drop))?;
        drop(table);
        Ok(transaction.commit()?)
    }))
}

/// Records a second, in batches of `size` random overwrites.
fn rate(commit: &mut Commit, size: usize) -> Result<f64> {
    let (start, mut records) = (Instant::now(), 0);
    while start.elapsed() < RUN {
        commit(&(0..size).map(|_| fastrand::u64(..KEYS).to_be_bytes()).collect())?;
        records += size;
    }
    Ok(records as f64 / start.elapsed().as_secs_f64())
}

fn main() -> Result<()> {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let mut engines = [fjall(folder.path())?, redb(folder.path())?];
    for first in (0..KEYS).step_by(100_000) {
        let keys = (first..first + 100_000).map(u64::to_be_bytes).collect();
        engines.iter_mut().try_for_each(|commit| commit(&keys))?;
    }
    println!("batch  fjall records/s  redb records/s  ratio");
    for size in [1, 50, 1000] {
        let (fjall, redb) = (rate(&mut engines[0], size)?, rate(&mut engines[1], size)?);
        println!("{size:>5} {fjall:>16.0} {redb:>15.0} {:>6.1}", fjall / redb);
    }
    Ok(())
}
