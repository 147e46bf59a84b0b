//! Records as fjall's keys and values.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use fjall::{Database, Keyspace, KeyspaceCreateOptions, PersistMode};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::background::{Background, MEMTABLE_BYTES};
use super::cause::explain;
use super::folder::{Folder, Format};
use super::mark::Mark;
use super::watchdog::Watchdog;
use super::{inspection, tear};
use crate::protocol::{Record, ShardId, View};
use crate::value::Value;

/// The descriptors to keep for the engine. It caches half as many.
pub const OPEN_FILES: usize = 256;
const KEYSPACE: &str = "records";
const CACHE_BYTES: u64 = 4 << 20;
/// The least that fjall allows.
const JOURNAL_BYTES: u64 = 64 << 20;
/// The protocol gives each boot a range of ids.
const MAX_BOOTS: u32 = 1 << 20;

/// Every other key starts with its shard, which is below these.
const PROGRESS: [u8; 1] = [0xF0];
const VIEW: [u8; 1] = [0xF1];
const INCARNATION: [u8; 1] = [0xF2];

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
    background: Background,
    mark: Mark,
    format: Format,
    progress: Progress,
    view: Option<View>,
}

impl Engine {
    /// Refuses a folder that has lost anything that was synced.
    pub fn open(folder: &Folder) -> Result<(Self, Mark)> {
        if folder.is_new {
            return Ok((Self::with_threads(folder, 1)?, Mark::create(&folder.mark())?));
        }
        ensure!(folder.engine().is_dir(), "its records are gone");
        let (mark, synced) =
            Mark::open(&folder.mark()).context("its count of synced batches is damaged")?;
        inspection::check_files(&folder.engine())?;
        // With no thread it flushes nothing, so what is wrong now is still wrong at the next start.
        Self::with_threads(folder, 0)?.inspect(folder, synced)?;
        Ok((Self::with_threads(folder, 1)?, mark))
    }

    fn with_threads(folder: &Folder, threads: usize) -> Result<Self> {
        let open = || {
            Database::builder(folder.engine())
                .worker_threads_unchecked(threads)
                .max_cached_files(Some(OPEN_FILES / 2))
                .cache_size(CACHE_BYTES)
                .max_journaling_size(JOURNAL_BYTES)
                .open()
        };
        let database = tear::open_despite(&folder.engine(), open).map_err(explain)?;
        ensure!(folder.is_new || database.keyspace_exists(KEYSPACE), "its records are gone");
        let options = || KeyspaceCreateOptions::default().max_memtable_size(MEMTABLE_BYTES);
        Ok(Self { records: database.keyspace(KEYSPACE, options).map_err(explain)?, database })
    }

    fn inspect(self, folder: &Folder, synced: u64) -> Result<()> {
        inspection::check_tables(&self.records)?;
        let held = self.get::<Progress>(&PROGRESS)?.context("its records are gone")?.batches;
        ensure!(held >= synced, "it holds only {held} of the {synced} batches that were synced");
        let number_in = |bytes: &[u8]| Ok(decode::<Progress>(bytes)?.batches);
        inspection::check_batches(&self.records, &PROGRESS, number_in)?;
        // A folder of format 1 need not have it.
        ensure!(
            self.get::<u128>(&INCARNATION)?.is_none_or(|stored| stored == folder.incarnation.0),
            "its identity is damaged, or its records are those of another folder"
        );
        Ok(())
    }

    pub fn read(&self, shard: ShardId, mut each: impl FnMut(Record<Value>)) -> Result<()> {
        for entry in self.records.prefix([shard.0]) {
            each(decode(&entry.value().map_err(explain)?)?);
        }
        Ok(())
    }

    fn get<T: DeserializeOwned>(&self, key: &[u8]) -> Result<Option<T>> {
        self.records.get(key).map_err(explain)?.map(|bytes| decode(&bytes)).transpose()
    }
}

impl Journal {
    /// Counts a boot, durably.
    pub fn begin(engine: Engine, mark: Mark, folder: &Folder, watchdog: Watchdog) -> Result<Self> {
        let mut progress: Progress = engine.get(&PROGRESS)?.unwrap_or_default();
        progress.boots += 1;
        ensure!(progress.boots < MAX_BOOTS, "it has been started {MAX_BOOTS} times");
        let background = Background::new(engine.database.clone(), engine.records.clone(), watchdog);
        let (view, format) = (engine.get(&VIEW)?, folder.format()?);
        let mut journal = Self { view, engine, background, mark, format, progress };
        let incarnation = postcard::to_stdvec(&folder.incarnation.0)?;
        journal.write([(INCARNATION.into(), Some(incarnation))].into())?;
        Ok(journal)
    }

    pub fn boot(&self) -> u32 {
        self.progress.boots
    }

    pub fn view(&self) -> Option<&View> {
        self.view.as_ref()
    }

    pub fn sync_mark(&self) -> Result<()> {
        Ok(self.mark.sync()?)
    }

    /// Must be called about once a second, or the watchdog stops the process.
    pub fn report(&mut self) -> Result<()> {
        self.background.report()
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
                _ if record.is_removal() => None,
                _ => Some(postcard::to_stdvec(record)?),
            };
            if let Record::Hold(..) = record {
                self.format.raise()?;
            }
            writes.insert(key_of(record), value);
        }
        self.write(writes)
    }

    /// `None` removes a key.
    fn write(&mut self, mut writes: BTreeMap<Vec<u8>, Option<Vec<u8>>>) -> Result<()> {
        self.background.make_room()?;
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
        batch.commit().map_err(explain)?;
        Ok(self.mark.set(self.progress.batches)?)
    }
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).context("a record is damaged")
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
        Record::Hold(_, record) => [vec![shard, 5], record.name()].concat(),
        Record::Patch(_, key, place, _) => {
            let [high, low] = (key.as_bytes().len() as u16).to_be_bytes();
            [&[shard, 4, high, low], key.as_bytes(), &place.to_be_bytes()].concat()
        }
    }
}
