//! What a shard knows of bundles: the pieces that it holds, its votes, and the verdicts that it
//! must not yet forget. `bundle` has the argument.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::protocol::bundle::ids::{BundleId, Home, Rank, Verdict};
use crate::protocol::bundle::part::Parts;
use crate::protocol::data::Value;
use crate::protocol::ids::{ShardId, ShardSet};
use crate::protocol::key::Key;
use crate::protocol::message::bundle::Header;
use crate::protocol::rule::Rule;

/// With this many bundles unforgotten, a shard holds no more.
const MAX_ENTRIES: usize = 1 << 14;

#[derive(Clone, Debug)]
pub struct Holds<V: Value> {
    entries: BTreeMap<BundleId, Entry<V>>,
    /// For each entry that has parts.
    waits: BTreeMap<BundleId, Wait>,
    holders: HashMap<Key, BundleId>,
    /// No bundle of that home is held from now on, up to this one. To refuse is always safe, so one
    /// number stands for all that were fenced or forgotten.
    fences: BTreeMap<Home, BundleId>,
    /// `None` if nothing is stored.
    unstored: Option<Unstored>,
}

/// All that is known of one bundle.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Entry<V: Value> {
    /// Until the verdict, if we hold them.
    parts: Option<Parts<V>>,
    votes: Votes,
    #[serde(skip)]
    chores: u32,
}

/// The part of an entry that is copied to a new member.
#[derive(Clone, Copy, Debug, Default, Hash, Serialize, Deserialize)]
pub struct Votes {
    shards: ShardSet,
    pub promised: Option<Rank>,
    pub accepted: Option<(Rank, Verdict)>,
    pub verdict: Option<Verdict>,
}

/// How long a hold has waited for its verdict.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wait {
    pub ticks: u32,
    /// Whether anything waits behind it.
    pub obstructs: bool,
    /// How often it has been reported as stalled.
    pub alarms: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(bound = "")]
pub enum HoldRecord<V: Value> {
    /// `None` removes it.
    Entry(BundleId, Option<Entry<V>>),
    /// There is one for each home.
    Fence(BundleId),
}

#[derive(Clone, Debug, Default)]
struct Unstored {
    entries: BTreeSet<BundleId>,
    fences: BTreeSet<Home>,
    /// Whether anything may rest on them. If not, they wait for the next batch.
    is_urgent: bool,
}

impl<V: Value> Holds<V> {
    pub fn new(durable: bool) -> Self {
        let (entries, waits, holders, fences) = Default::default();
        Self { entries, waits, holders, fences, unstored: durable.then(Unstored::default) }
    }

    /// Whether it holds no piece.
    pub fn is_empty(&self) -> bool {
        self.waits.is_empty()
    }

    /// How many bundles it has yet to forget.
    pub fn remembered(&self) -> usize {
        self.entries.len()
    }

    pub fn holds_key(&self, key: &Key) -> bool {
        !self.is_empty() && self.holders.contains_key(key)
    }

    /// The same, for somebody who will wait if so.
    pub fn obstructs(&mut self, key: &Key) -> bool {
        self.obstruction(key).is_some()
    }

    /// The same, with the bundle.
    pub fn obstruction(&mut self, key: &Key) -> Option<BundleId> {
        let holder = if self.is_empty() { None } else { self.holders.get(key) }?;
        self.waits.get_mut(holder)?.obstructs = true;
        Some(*holder)
    }

    /// The bundles that it holds now, for somebody who will wait until they are gone.
    pub fn obstructions(&mut self) -> Vec<BundleId> {
        self.waits.values_mut().for_each(|wait| wait.obstructs = true);
        self.waits.keys().copied().collect()
    }

    pub fn holds_any(&self, ids: &[BundleId]) -> bool {
        ids.iter().any(|id| self.waits.contains_key(id))
    }

    pub fn parts(&self, id: BundleId) -> Option<&Parts<V>> {
        self.entries.get(&id)?.parts.as_ref()
    }

    pub fn header_if_held(&self, id: BundleId) -> Option<Header> {
        let entry = self.entries.get(&id).filter(|entry| entry.parts.is_some())?;
        Some(Header { id, shards: entry.votes.shards })
    }

    pub fn votes(&self, id: BundleId) -> Votes {
        self.entries.get(&id).map(|entry| entry.votes).unwrap_or_default()
    }

    pub fn may_hold(&self, id: BundleId) -> bool {
        self.entries.len() < MAX_ENTRIES && self.fences.get(&id.home).is_none_or(|&it| it < id)
    }

    pub fn hold(&mut self, header: Header, parts: Parts<V>) {
        self.index(header.id, &parts);
        self.edit(header).parts = Some(parts);
    }

    pub fn fence(&mut self, id: BundleId) {
        self.raise_fence(id);
        self.unstored.iter_mut().for_each(|it| it.is_urgent |= !it.fences.is_empty());
    }

    pub fn promise(&mut self, header: Header, rank: Rank) {
        let votes = &mut self.edit(header).votes;
        votes.promised = votes.promised.max(Some(rank));
    }

    pub fn accept(&mut self, header: Header, rank: Rank, verdict: Verdict) {
        self.promise(header, rank);
        self.edit(header).votes.accepted = Some((rank, verdict));
    }

    /// Gives up any hold, and gives its parts. The caller must apply them in the same turn.
    pub fn settle(&mut self, header: Header, verdict: Verdict) -> Option<Parts<V>> {
        if !self.entries.contains_key(&header.id) {
            self.fence(header.id);
            return None;
        }
        let entry = self.edit(header);
        entry.votes = Votes { shards: header.shards, verdict: Some(verdict), ..Votes::default() };
        let parts = entry.parts.take()?;
        self.waits.remove(&header.id);
        parts.iter().for_each(|part| _ = self.holders.remove(&part.key));
        if !Rule::RememberVerdict.holds() {
            self.forget(header.id);
        }
        Some(parts)
    }

    pub fn forget(&mut self, id: BundleId) {
        if self.entries.get(&id).is_some_and(|entry| entry.parts.is_none()) {
            self.entries.remove(&id);
            self.unstored.iter_mut().for_each(|it| _ = it.entries.insert(id));
            self.raise_fence(id);
        }
    }

    /// For a copy.
    pub fn all_votes(&self) -> Vec<(BundleId, Votes)> {
        let has_any = |votes: &Votes| votes.promised.is_some() || votes.verdict.is_some();
        self.entries.iter().map(|(&id, it)| (id, it.votes)).filter(|it| has_any(&it.1)).collect()
    }

    /// Reports a source's votes from now on, where they are higher than ours.
    pub fn adopt(&mut self, id: BundleId, theirs: Votes) {
        let Entry { parts, votes, .. } = self.edit(Header { id, shards: theirs.shards });
        votes.promised = votes.promised.max(theirs.promised);
        votes.accepted = votes.accepted.max(theirs.accepted);
        if parts.is_none() {
            votes.verdict = votes.verdict.or(theirs.verdict);
        }
    }

    /// Each hold, with the number of its parts.
    pub fn waits_mut(&mut self) -> impl Iterator<Item = (Header, usize, &mut Wait)> {
        self.waits.iter_mut().map(|(&id, wait)| {
            let Entry { parts, votes, .. } = &self.entries[&id];
            (Header { id, shards: votes.shards }, parts.as_ref().map_or(0, |it| it.len()), wait)
        })
    }

    /// Counts a chore, and gives the entries with no hold that have stayed for another `chores`.
    pub fn lingering(&mut self, chores: u32) -> impl Iterator<Item = Header> {
        self.entries.values_mut().for_each(|entry| entry.chores += 1);
        let is_due = move |entry: &Entry<V>| entry.parts.is_none() && entry.chores >= chores;
        self.entries.iter_mut().filter(move |(_, entry)| is_due(entry)).map(|(&id, entry)| {
            entry.chores = 0;
            Header { id, shards: entry.votes.shards }
        })
    }

    /// Lets go of the room that a large bundle took.
    pub fn shrink(&mut self) {
        self.holders.shrink_to(2 * self.holders.len());
    }

    pub fn is_dirty(&self) -> bool {
        self.unstored.as_ref().is_some_and(|unstored| unstored.is_urgent)
    }

    pub fn take_records(&mut self) -> impl Iterator<Item = HoldRecord<V>> {
        let Unstored { entries, fences, .. } =
            self.unstored.as_mut().map(std::mem::take).unwrap_or_default();
        let (known, raised) = (&self.entries, &self.fences);
        let entries = entries.into_iter().map(|id| HoldRecord::Entry(id, known.get(&id).cloned()));
        entries.chain(fences.into_iter().map(|home| HoldRecord::Fence(raised[&home])))
    }

    pub fn restore(&mut self, record: HoldRecord<V>) {
        match record {
            HoldRecord::Entry(id, Some(entry)) => {
                entry.parts.iter().for_each(|parts| self.index(id, parts));
                self.entries.insert(id, entry);
            }
            HoldRecord::Entry(_, None) => {}
            HoldRecord::Fence(id) => _ = self.fences.insert(id.home, id),
        }
    }

    fn index(&mut self, id: BundleId, parts: &Parts<V>) {
        self.holders.extend(parts.iter().map(|part| (part.key.clone(), id)));
        self.waits.insert(id, Wait::default());
    }

    fn raise_fence(&mut self, id: BundleId) {
        if self.fences.get(&id.home).is_none_or(|&fence| fence < id) {
            self.fences.insert(id.home, id);
            self.unstored.iter_mut().for_each(|it| _ = it.fences.insert(id.home));
        }
    }

    fn edit(&mut self, Header { id, shards }: Header) -> &mut Entry<V> {
        if let Some(unstored) = &mut self.unstored {
            unstored.entries.insert(id);
            unstored.is_urgent = true;
        }
        let votes = Votes { shards, ..Votes::default() };
        self.entries.entry(id).or_insert(Entry { parts: None, votes, chores: 0 })
    }
}

impl<V: Value> HoldRecord<V> {
    /// Tells it from every other record of its shard.
    pub fn name(&self) -> Vec<u8> {
        let of_home = |Home { replica, shard: ShardId(shard) }| [replica.0, shard];
        match self {
            Self::Fence(id) => of_home(id.home).into(),
            Self::Entry(BundleId { home, epoch, serial }, _) => {
                [&of_home(*home)[..], &epoch.0.to_be_bytes(), &serial.to_be_bytes()].concat()
            }
        }
    }
}

#[cfg(test)]
impl<V: Value> Holds<V> {
    /// Each bundle that it knows of, with the parts that it holds.
    pub fn entries(&self) -> impl Iterator<Item = (BundleId, Option<&Parts<V>>, Votes)> {
        self.entries.iter().map(|(&id, entry)| (id, entry.parts.as_ref(), entry.votes))
    }
}

#[cfg(test)]
impl<V: Value> std::hash::Hash for Holds<V> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        (&self.entries, &self.fences).hash(state);
    }
}
