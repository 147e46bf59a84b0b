//! fjall's one background thread, which flushes memtables and compacts tables: keeps it from
//! deadlocking, and tells the watchdog whether it advances.
//!
//! That thread takes its work from a queue of 1,000 places. Each batch that finds the memtable full adds
//! a request to seal it. On taking the first of those, the thread seals the memtable and adds a flush
//! to its own queue, *waiting for a place*. If the requests filled the queue while it was busy, it waits
//! for ever.
//!
//! So the queue must never fill. We seal a memtable ourselves before it has more than `MAX_REQUESTS`,
//! and hold the writes back instead while `MAX_WAITING_FLUSHES` wait. A memtable's requests stand before
//! its flush in the queue, so those in the queue belong to the memtables whose flushes wait, and to the
//! open one. All that the thread adds itself is two more for each flush that it takes.

use std::path::Path;
use std::time::{Duration, Instant};
use std::{fs, io, thread};

use anyhow::Result;
use fjall::{AbstractTree, Database, Keyspace};

use super::cause;
use super::watchdog::Watchdog;

/// Small, so that memory and disk follow the live data closely. Nothing is read after the start.
/// fjall stores this in the folder when it makes it, so it is part of the format.
pub const MEMTABLE_BYTES: u64 = 8 << 20;
/// A memtable may grow to this while the thread is busy, so that a compaction seldom holds up writes.
const MAX_MEMTABLE_BYTES: u64 = 32 << 20;
const MAX_REQUESTS: usize = 128;
const MAX_WAITING_FLUSHES: usize = 3;
const QUEUE_PLACES: usize = 1000;
// With the open memtable, and one that the thread seals just as we do.
const _: () = assert!((MAX_WAITING_FLUSHES + 2) * (MAX_REQUESTS + 3) < QUEUE_PLACES);

const POLL: Duration = Duration::from_millis(1);
const REPORT_PERIOD: Duration = Duration::from_millis(500);

pub struct Background {
    database: Database,
    records: Keyspace,
    watchdog: Watchdog,
    /// The open memtable's id, and how many batches have asked for it to be sealed.
    requests: (u64, usize),
    /// The compactions done and the tables' bytes, as last seen. Work of any length changes them.
    work_done: (usize, u64),
    next_report: Instant,
}

impl Background {
    pub fn new(database: Database, records: Keyspace, watchdog: Watchdog) -> Self {
        let next_report = Instant::now();
        Self { database, records, watchdog, requests: (0, 0), work_done: (0, 0), next_report }
    }

    /// Must be called before each batch.
    pub fn make_room(&mut self) -> Result<()> {
        let memtable = self.records.tree.active_memtable();
        if memtable.size() <= MEMTABLE_BYTES {
            return Ok(());
        }
        let earlier = if self.requests.0 == memtable.id() { self.requests.1 } else { 0 };
        self.requests = (memtable.id(), earlier + 1);
        if self.requests.1 < MAX_REQUESTS && memtable.size() < MAX_MEMTABLE_BYTES {
            return Ok(());
        }
        while self.database.outstanding_flushes() >= MAX_WAITING_FLUSHES {
            self.report()?;
            thread::sleep(POLL);
        }
        // This does nothing if the thread has sealed it meanwhile, since the next is still empty.
        self.records.rotate_memtable().map(drop).map_err(cause::explain)
    }

    /// Must be called about once a second, or the watchdog stops the process.
    pub fn report(&mut self) -> Result<()> {
        if Instant::now() < self.next_report {
            return Ok(());
        }
        self.next_report = Instant::now() + REPORT_PERIOD;
        let advancing = !self.has_work() || self.has_moved()?;
        self.watchdog.report(advancing);
        Ok(())
    }

    fn has_work(&self) -> bool {
        self.database.outstanding_flushes() > 0
            || self.database.active_compactions() > 0
            || self.records.sealed_memtable_count() > 0
    }

    fn has_moved(&mut self) -> io::Result<bool> {
        let bytes = bytes_in(&self.records.path().join("tables"))?;
        let work_done = (self.database.compactions_completed(), bytes);
        Ok(std::mem::replace(&mut self.work_done, work_done) != work_done)
    }
}

/// A file that is removed meanwhile counts for nothing.
fn bytes_in(folder: &Path) -> io::Result<u64> {
    Ok(fs::read_dir(folder)?.filter_map(|file| Some(file.ok()?.metadata().ok()?.len())).sum())
}
