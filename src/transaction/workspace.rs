//! The drafts of all the keys that a body touches, at one instant.
//!
//! A script may touch a key that it did not declare, and so is not in the workspace. It then sees an
//! absent key and runs on, so that one run finds many such keys. That run is thrown away, the keys
//! are fetched, and the body runs again.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use bytes::Bytes;
use foldhash::HashMap;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::limits;
use crate::protocol::{Key, UnixMillis};
use crate::value::{Blob, Change, Delta, Draft, Glob, Reply, Value};

/// A few bytes of commands can ask for gigabytes, so a body is stopped long before its end.
const MAX_EFFORT: usize = 2 * limits::REQUEST_BYTES;

/// How long a string that is stored by `keep` stays, at least.
const KEEP_MILLIS: UnixMillis = 60 * 60 * 1000;

pub const TOO_MUCH_WRITTEN: Reply = Reply::error("ERR too much data written by one atomic command");

/// What a transaction does. It may run many times, so it must have no effect outside the workspace.
pub trait Body: Send + Sync {
    fn run(&self, workspace: &mut Workspace) -> Reply;
}

/// In the order of their keys.
pub type Writes = Vec<(Key, Delta)>;

/// How one run of a body ended.
#[derive(Clone, Debug, Hash)]
pub enum Run {
    Done(Reply, Vec<Publication>),
    /// It must run again, once these are fetched.
    Needs(Vec<Need>),
    Interrupted(Interruption),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Need {
    Key(Key),
    /// A string that need not be read atomically with the rest, such as a script's source. If one is
    /// given, it is first stored under the key.
    Outside(Key, Option<Blob>),
    /// The keys of a database that match.
    Listing(u8, Glob),
}

/// Why a run had no effect.
#[derive(Clone, Debug, Hash)]
pub enum Interruption {
    /// A script ran too long for a worker, and must run again on another thread.
    TooSlow,
    /// It broke a limit, and this is the reply.
    Refused(Reply),
}

#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
pub struct Publication {
    pub channel: Bytes,
    pub message: Bytes,
}

/// What was fetched for a body from outside its transaction.
#[derive(Clone, Default)]
pub struct Prefetched {
    pub outside: HashMap<Key, Option<Blob>>,
    pub listings: HashMap<(u8, Glob), Vec<Key>>,
}

/// Where scripts run, and how much time they have used there.
#[derive(Default)]
pub struct ScriptTime {
    pub spent: Duration,
    /// The time allowed and the latest moment, if they are off the worker.
    pub off_worker: Option<(Duration, Instant)>,
}

/// Tells whether a run has taken effect, for what must not be believed before then.
#[derive(Clone, Default)]
pub struct Confirmation(Arc<AtomicBool>);

pub struct Workspace<'a> {
    pub script_time: &'a mut ScriptTime,
    /// A listing is made before the whole body runs. So one whose parts must not be reordered has none.
    pub refuses_listings: bool,
    now: UnixMillis,
    drafts: IndexMap<Key, Draft, foldhash::fast::RandomState>,
    prefetched: &'a Prefetched,
    needs: Vec<Need>,
    publications: Vec<Publication>,
    interruption: Option<Interruption>,
    /// The bytes written and published, but for those of the draft that was lent out last.
    effort: usize,
    lent: usize,
    /// Only in a bundle. There, all that is read comes from this replica's own copies, which may be
    /// stale.
    confirmation: Option<Confirmation>,
}

impl Run {
    /// What it would have needed, had it been part of a bundle.
    pub(super) fn in_a_bundle(self) -> Self {
        let as_key = |need| if let Need::Outside(key, _) = need { Need::Key(key) } else { need };
        match self {
            Self::Needs(needs) => Self::Needs(needs.into_iter().map(as_key).collect()),
            run => run,
        }
    }
}

impl Confirmation {
    pub fn give(&self) {
        self.0.store(true, Relaxed);
    }

    pub fn is_given(&self) -> bool {
        self.0.load(Relaxed)
    }
}

impl<'a> Workspace<'a> {
    /// Runs a body. There are writes only if it is done.
    pub fn run<'v>(
        body: &dyn Body,
        values: impl Iterator<Item = (&'v Key, &'v Value)>,
        prefetched: &'a Prefetched,
        now: UnixMillis,
        script_time: &'a mut ScriptTime,
    ) -> (Run, Writes) {
        let mut workspace = Self::new(values, prefetched, now, script_time, None);
        let run = workspace.run_next(body, prefetched);
        let drafts = workspace.drafts.into_iter().filter(|_| matches!(run, Run::Done(..)));
        let mut writes: Writes =
            drafts.filter_map(|(key, draft)| Some((key, draft.into_delta()?))).collect();
        writes.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        (run, writes)
    }

    /// What a body answers before it touches any key, as it does to bad arguments.
    pub fn rehearse(body: &dyn Body) -> Option<Reply> {
        let (nothing, script_time) = (Prefetched::default(), &mut ScriptTime::default());
        match Workspace::run(body, std::iter::empty(), &nothing, 0, script_time).0 {
            Run::Done(reply, _) => Some(reply),
            Run::Needs(_) | Run::Interrupted(_) => None,
        }
    }

    pub(super) fn new<'v>(
        values: impl Iterator<Item = (&'v Key, &'v Value)>,
        prefetched: &'a Prefetched,
        now: UnixMillis,
        script_time: &'a mut ScriptTime,
        confirmation: Option<Confirmation>,
    ) -> Self {
        let drafts = values.map(|(key, value)| (key.clone(), Draft::new(value, now))).collect();
        let (needs, publications, interruption, effort, lent) = Default::default();
        Self {
            script_time,
            refuses_listings: false,
            now,
            drafts,
            prefetched,
            needs,
            publications,
            interruption,
            effort,
            lent,
            confirmation,
        }
    }

    /// Runs a body on what the earlier ones have left. Unless it is done, the drafts are spoilt.
    pub(super) fn run_next(&mut self, body: &dyn Body, prefetched: &'a Prefetched) -> Run {
        (self.prefetched, self.effort, self.refuses_listings) = (prefetched, 0, false);
        let reply = body.run(self);
        self.count_effort(0);
        let (needs, publications) =
            (std::mem::take(&mut self.needs), std::mem::take(&mut self.publications));
        match self.interruption.take() {
            _ if !needs.is_empty() => Run::Needs(needs),
            Some(interruption) => Run::Interrupted(interruption),
            None => Run::Done(reply, publications),
        }
    }

    /// Roughly the bytes that the last body wrote.
    pub fn effort(&self) -> usize {
        self.effort
    }

    /// One for each value that it was given, in order.
    pub(super) fn into_changes(self) -> impl Iterator<Item = Option<Change>> + use<> {
        self.drafts.into_values().map(Draft::finish)
    }

    /// `None` if what `read_outside` gives is known to be current already.
    pub fn confirmation(&self) -> Option<Confirmation> {
        self.confirmation.clone()
    }

    pub fn now(&self) -> UnixMillis {
        self.now
    }

    pub fn draft(&mut self, key: Key) -> &mut Draft {
        self.count_effort(0);
        let entry = self.drafts.entry(key);
        self.lent = entry.index();
        entry.or_insert_with_key(|key| {
            self.needs.push(Need::Key(key.clone()));
            Draft::new(&Value::Absent, self.now)
        })
    }

    /// See `Need::Outside`. In a bundle it is one more key, which costs no round.
    pub fn read_outside(&mut self, key: Key, store: Option<Blob>) -> Option<Blob> {
        if self.confirmation.is_some() {
            let draft = self.draft(key);
            store.inspect(|string| keep(draft, string));
            return draft.string().ok().flatten().cloned();
        }
        if let Some(Ok(Some(drafted))) = self.drafts.get_mut(&key).map(Draft::string) {
            return Some(drafted.clone());
        }
        match self.prefetched.outside.get(&key) {
            Some(found) if found.is_some() || store.is_none() => return found.clone(),
            _ => self.needs.push(Need::Outside(key, store.clone())),
        }
        store
    }

    /// The keys that existed a moment before the transaction, as the body has changed them since.
    pub fn list(&mut self, database: u8, pattern: Glob) -> Vec<Key> {
        if self.refuses_listings {
            self.interrupt(Interruption::Refused(Reply::Null));
            return Vec::new();
        }
        let Some(listed) = self.prefetched.listings.get(&(database, pattern.clone())) else {
            self.needs.push(Need::Listing(database, pattern));
            return Vec::new();
        };
        let fits = |key: &Key| key.space() == database && pattern.matches(key.name());
        let here = self.drafts.iter().filter(|(key, draft)| draft.exists() && fits(key));
        let elsewhere = listed.iter().filter(|&key| !self.drafts.contains_key(key));
        here.map(|(key, _)| key).chain(elsewhere).cloned().collect()
    }

    /// It is sent once the transaction has committed.
    pub fn publish(&mut self, publication: Publication) {
        self.count_effort(
            size_of::<Publication>() + publication.channel.len() + publication.message.len(),
        );
        self.publications.push(publication);
    }

    pub fn interrupt(&mut self, interruption: Interruption) {
        self.interruption.get_or_insert(interruption);
    }

    pub fn has_needs(&self) -> bool {
        !self.needs.is_empty()
    }

    /// Whether to run on would be of no use.
    pub fn is_hopeless(&mut self) -> bool {
        self.count_effort(0);
        self.interruption.is_some() || self.needs.len() > limits::TRANSACTION_KEYS
    }

    fn count_effort(&mut self, more: usize) {
        self.effort +=
            more + self.drafts.get_index_mut(self.lent).map_or(0, |(_, it)| it.take_effort());
        if self.effort > MAX_EFFORT {
            self.interrupt(Interruption::Refused(TOO_MUCH_WRITTEN));
        }
    }
}

/// Stores a string for a while, unless there is one.
pub(super) fn keep(draft: &mut Draft, string: &Blob) {
    let until = draft.now() + KEEP_MILLIS;
    if !draft.exists() || draft.deadline().is_some_and(|deadline| deadline < until) {
        draft.set_string(string.clone());
        draft.set_deadline(Some(until + KEEP_MILLIS));
    }
}
