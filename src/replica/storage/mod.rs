//! The data folder: the protocol's records, kept in fjall and synced in groups off the workers.
//!
//! A replica that forgot an acknowledged record would be unsafe, so any failure here stops the
//! process. `docs/internals/storage.md` describes the format.

mod background;
mod cause;
mod engine;
mod folder;
mod inspection;
mod journals;
mod mark;
mod tear;
#[cfg(test)]
mod tests;
mod watchdog;

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{panic, process, thread};

use anyhow::{Context, Result};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use tracing::{error, info, warn};

use crate::config::Settings;
use crate::protocol::{Incarnation, Record, ShardId, View};
use crate::value::Value;
pub use cause::recorder;
pub use engine::OPEN_FILES;
use engine::{Engine, Journal};
use folder::{ADVICE, Folder};
use mark::Mark;
use watchdog::Watchdog;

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
        let (engine, mark) = open_engine(&folder).map_err(|error| damaged(path, &error))?;
        let stop = {
            let name = name.clone();
            move |error| stop(&name, &error)
        };
        let journal = Journal::begin(engine.clone(), mark, &folder, Watchdog::start(stop.clone())?)
            .map_err(|error| damaged(path, &error))?;
        folder.finish_creating().context(name.clone())?;
        // Each worker has at most one batch here.
        let (batches, waiting) = crossbeam_channel::bounded(settings.workers);
        let (boot, view) = (journal.boot(), journal.view().cloned());
        thread::Builder::new()
            .name("storage".into())
            .spawn(move || write_until_failure(journal, &waiting).unwrap_or_else(stop))?;
        Ok(Arc::new(Self { incarnation: folder.incarnation, boot, view, engine, batches, folder }))
    }

    /// Passes on each record of a shard.
    pub fn load(&self, shard: ShardId, each: impl FnMut(Record<Value>)) -> Result<()> {
        self.engine.read(shard, each).map_err(|error| damaged(&self.folder.path, &error))
    }

    /// Stores the records atomically. A worker must wait for `on_synced` before it calls again.
    pub fn store(&self, records: Vec<Record<Value>>, on_synced: impl FnOnce() + Send + 'static) {
        let sent = self.batches.try_send(Batch { records, on_synced: Box::new(on_synced) });
        assert!(sent.is_ok(), "there is room for one batch from each worker");
    }

    /// Gives up all that is stored. The next start finds the folder half-made, and makes it anew:
    /// empty, and with another incarnation.
    pub fn discard(&self) -> Result<()> {
        let path = self.folder.path.display();
        self.folder.discard().with_context(|| format!("cannot discard data folder {path}"))
    }
}

/// fjall meets some kinds of damage with a panic, which would not tell the operator what to do.
fn open_engine(folder: &Folder) -> Result<(Engine, Mark)> {
    let (path, opener) = (folder.path.clone(), thread::current().id());
    let opening = Arc::new(());
    let (still_opening, usual_hook) = (Arc::downgrade(&opening), panic::take_hook());
    panic::set_hook(Box::new(move |panic| {
        if thread::current().id() == opener && still_opening.strong_count() > 0 {
            let cause = anyhow::anyhow!("the engine {}", panic.to_string().replace('\n', " "));
            error!("{}", damaged(&path, &cause));
            process::exit(1);
        }
        usual_hook(panic);
    }));
    Engine::open(folder)
}

fn damaged(path: &Path, error: &anyhow::Error) -> anyhow::Error {
    anyhow::anyhow!("data folder {} cannot be used: {error:#}; {ADVICE}", path.display())
}

fn stop(name: &str, error: &anyhow::Error) {
    error!("cannot write to {name}: {error:#}; check the disk and its free space; {ADVICE}");
    process::exit(1);
}

/// After a failed sync the kernel may have dropped the data, so a retry would prove nothing.
fn write_until_failure(mut journal: Journal, waiting: &Receiver<Batch>) -> Result<()> {
    loop {
        journal.report()?;
        let first = match waiting.recv_timeout(MARK_PERIOD) {
            Ok(first) => first,
            Err(RecvTimeoutError::Timeout) => continue,
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
        };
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
            journal.report()?;
            next = (Instant::now() < period_ends)
                .then(|| waiting.recv_deadline(period_ends).ok())
                .flatten();
        }
        journal.sync_mark()?;
    }
}
