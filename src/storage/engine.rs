//! Records as fjall's keys and values.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail, ensure};
use fjall::{Database, Keyspace, KeyspaceCreateOptions, PersistMode};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::folder::Folder;
use super::mark::Mark;
use super::tear;
use crate::protocol::{Record, ShardId, View};
use crate::value::Value;

/// Small, so that memory and disk follow the live data closely. Nothing is read after the start.
const MEMTABLE_BYTES: u64 = 8 << 20;
const CACHE_BYTES: u64 = 4 << 20;
/// The least that fjall allows.
const JOURNAL_BYTES: u64 = 64 << 20;
/// The protocol gives each boot a range of ids.
const MAX_BOOTS: u32 = 1 << 20;

/// Every other key starts with its shard, which is below these.
const PROGRESS: [u8; 1] = [0xF0];
const VIEW: [u8; 1] = [0xF1];

/// Rewritten in every batch.
#[derive(Default, Serialize, Deserialize)]
struct Progress {
    boots: u32,
    batches: u64,
}

#[derive(Clone)]
pub struct Engine {
    database: Database,
    records: Keyspace,
}

/// The right to write.
pub struct Journal {
    engine: Engine,
    mark: Mark,
    progress: Progress,
    view: Option<View>,
}

impl Engine {
    /// Counts a boot, durably.
    pub fn open(folder: &Folder) -> Result<(Self, Journal)> {
        let (mark, synced) = if folder.is_new {
            (Mark::create(&folder.mark())?, 0)
        } else {
            ensure!(folder.engine().is_dir(), "its records are gone");
            Mark::open(&folder.mark()).context("its count of synced batches is damaged")?
        };
        let database = tear::open_despite(&folder.engine(), || {
            Database::builder(folder.engine())
                .worker_threads(1)
                .max_cached_files(Some(super::OPEN_FILES / 2))
                .cache_size(CACHE_BYTES)
                .max_journaling_size(JOURNAL_BYTES)
                .open()
        })?;
        let options = || KeyspaceCreateOptions::default().max_memtable_size(MEMTABLE_BYTES);
        let engine = Self { records: database.keyspace("records", options)?, database };

        let mut progress = match engine.get::<Progress>(&PROGRESS)? {
            Some(progress) => progress,
            None if folder.is_new => Progress::default(),
            None => bail!("its records are gone"),
        };
        let held = progress.batches;
        ensure!(held >= synced, "it holds only {held} of the {synced} batches that were synced");
        progress.boots += 1;
        ensure!(progress.boots < MAX_BOOTS, "it has been started {MAX_BOOTS} times");
        let mut journal =
            Journal { view: engine.get(&VIEW)?, engine: engine.clone(), mark, progress };
        journal.commit([].into_iter())?;
        Ok((engine, journal))
    }

    pub fn read(&self, shard: ShardId, mut each: impl FnMut(Record<Value>)) -> Result<()> {
        for entry in self.records.prefix([shard.0]) {
            each(postcard::from_bytes(&entry.value()?).context("a record is damaged")?);
        }
        Ok(())
    }

    fn get<T: DeserializeOwned>(&self, key: &[u8]) -> Result<Option<T>> {
        let decoded = self.records.get(key)?.map(|bytes| postcard::from_bytes(&bytes));
        decoded.transpose().context("a record is damaged")
    }
}

impl Journal {
    pub fn boot(&self) -> u32 {
        self.progress.boots
    }

    pub fn view(&self) -> Option<&View> {
        self.view.as_ref()
    }

    pub fn sync_mark(&self) -> Result<()> {
        Ok(self.mark.sync()?)
    }

    /// Writes the records as one batch, and syncs it.
    pub fn commit<'a>(&mut self, records: impl Iterator<Item = &'a Record<Value>>) -> Result<()> {
        // fjall does not order the writes to one key within a batch, so each key goes in once.
        let mut writes = BTreeMap::new();
        for record in records {
            let value = match record {
                Record::View(view)
                    if self.view.as_ref().is_some_and(|it| it.epoch >= view.epoch) =>
                {
                    continue;
                }
                Record::View(view) => Some(postcard::to_stdvec(self.view.insert(view.clone()))?),
                Record::Register(.., None) | Record::Patch(.., None) => None,
                _ => Some(postcard::to_stdvec(record)?),
            };
            writes.insert(key_of(record), value);
        }
        self.progress.batches += 1;
        writes.insert(PROGRESS.into(), Some(postcard::to_stdvec(&self.progress)?));

        let Engine { database, records } = &self.engine;
        let mut batch = database.batch().durability(Some(PersistMode::SyncData));
        for (key, value) in writes {
            match value {
                Some(value) => batch.insert(records, key, value),
                None => batch.remove(records, key),
            }
        }
        batch.commit()?;
        Ok(self.mark.set(self.progress.batches)?)
    }
}

fn key_of(record: &Record<Value>) -> Vec<u8> {
    let shard = record.shard().0;
    match record {
        Record::View(_) => VIEW.into(),
        Record::Vote(..) => vec![shard, 0],
        Record::Sweep(..) => vec![shard, 1],
        Record::Session(_, id) => {
            let [high, low] = id.rmw.session.index.to_be_bytes();
            vec![shard, 2, id.rmw.session.replica.0, high, low]
        }
        Record::Register(_, key, _) => [&[shard, 3], key.as_bytes()].concat(),
        Record::Patch(_, key, place, _) => {
            let [high, low] = (key.as_bytes().len() as u16).to_be_bytes();
            [&[shard, 4, high, low], key.as_bytes(), &place.to_be_bytes()].concat()
        }
    }
}
