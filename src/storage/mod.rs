//! The data folder: the protocol's records, kept in fjall and synced in groups off the workers.
//!
//! A replica that forgot an acknowledged record would be unsafe, so any failure here stops the
//! process. `docs/storage.md` describes the format.

mod engine;
mod folder;
mod mark;
mod tear;

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{process, thread};

use anyhow::{Context, Result};
use crossbeam_channel::{Receiver, Sender};
use tracing::{error, info, warn};

use crate::config::Settings;
use crate::protocol::{Incarnation, Record, ShardId, View};
use crate::value::Value;
use engine::{Engine, Journal};
use folder::{ADVICE, Folder};

/// The descriptors to keep for the engine. It caches half as many.
pub const OPEN_FILES: usize = 256;
const SLOW_SYNC: Duration = Duration::from_millis(500);
const MARK_PERIOD: Duration = Duration::from_secs(1);

pub struct Storage {
    pub incarnation: Incarnation,
    /// Higher at each start.
    pub boot: u32,
    pub view: Option<View>,
    engine: Engine,
    batches: Sender<Batch>,
    folder: Folder,
}

struct Batch {
    records: Vec<Record<Value>>,
    on_synced: Box<dyn FnOnce() + Send>,
}

impl Storage {
    pub fn open(path: &Path, settings: &Settings) -> Result<Arc<Self>> {
        let name = format!("data folder {}", path.display());
        let folder = Folder::open(path, settings).context(name.clone())?;
        info!("{} {name}", if folder.is_new { "creating" } else { "loading" });
        let (engine, journal) = Engine::open(&folder).map_err(|error| damaged(&folder, &error))?;
        folder.finish_creating().context(name.clone())?;
        // Each worker has at most one batch here.
        let (batches, waiting) = crossbeam_channel::bounded(settings.workers);
        let (boot, view) = (journal.boot(), journal.view().cloned());
        thread::Builder::new().name("storage".into()).spawn(move || {
            if let Err(error) = write_until_failure(journal, &waiting) {
                error!(
                    "cannot write to {name}: {error:#}; make room if it is full, or else {ADVICE}"
                );
                process::exit(1);
            }
        })?;
        Ok(Arc::new(Self { incarnation: folder.incarnation, boot, view, engine, batches, folder }))
    }

    /// Passes on each record of a shard.
    pub fn load(&self, shard: ShardId, each: impl FnMut(Record<Value>)) -> Result<()> {
        self.engine.read(shard, each).map_err(|error| damaged(&self.folder, &error))
    }

    /// Stores the records atomically. A worker must wait for `on_synced` before it calls again.
    pub fn store(&self, records: Vec<Record<Value>>, on_synced: impl FnOnce() + Send + 'static) {
        let sent = self.batches.try_send(Batch { records, on_synced: Box::new(on_synced) });
        assert!(sent.is_ok(), "there is room for one batch from each worker");
    }
}

fn damaged(folder: &Folder, error: &anyhow::Error) -> anyhow::Error {
    anyhow::anyhow!("data folder {} cannot be used: {error:#}; {ADVICE}", folder.path.display())
}

/// After a failed sync the kernel may have dropped the data, so a retry would prove nothing.
fn write_until_failure(mut journal: Journal, waiting: &Receiver<Batch>) -> Result<()> {
    while let Ok(first) = waiting.recv() {
        // The mark is synced once a period, which costs the clients next to nothing.
        let (mut next, period_ends) = (Some(first), Instant::now() + MARK_PERIOD);
        while let Some(first) = next {
            let group: Vec<Batch> = [first].into_iter().chain(waiting.try_iter()).collect();
            let began = Instant::now();
            journal.commit(group.iter().flat_map(|batch| &batch.records))?;
            if began.elapsed() > SLOW_SYNC {
                warn!("the disk took {:.1?} to sync; clients may time out", began.elapsed());
            }
            group.into_iter().for_each(|batch| (batch.on_synced)());
            next = (Instant::now() < period_ends)
                .then(|| waiting.recv_deadline(period_ends).ok())
                .flatten();
        }
        journal.sync_mark()?;
    }
    Ok(())
}
