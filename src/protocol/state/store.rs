//! A shard's registers, with the indexes and totals that must follow each change to them.

use super::acceptor::Acceptor;
use super::census::{Census, Count};
use super::change_log::is_bulky;
use super::deadlines::Deadlines;
use super::digests::{Digests, Position, bucket_of};
use super::holds::Holds;
use super::journal::Journal;
use super::marks::Marks;
use super::register::{Patch, Register};
use super::registry::Registry;
use super::table::Table;
use crate::protocol::data::{UnixMillis, Value};
use crate::protocol::ids::{Carstamp, ComputationId, ShardId};
use crate::protocol::key::{Key, KeySet};
use crate::protocol::record::Record;

/// A page ends once it is about this large.
const PAGE_BYTES: usize = 128 << 10;

#[derive(Clone, Debug)]
pub struct Store<V: Value> {
    registers: Table<Register<V>>,
    marks: Marks,
    pub holds: Holds<V>,
    census: Census,
    registry: Registry,
    deadlines: Deadlines,
    digests: Digests,
    provisional: KeySet,
    /// How many registers hold an accept.
    accepts: usize,
    bytes: usize,
    /// `None` if nothing is stored.
    journal: Option<Journal>,
    /// Keys that have changed since somebody last asked. `None` while nobody listens.
    changes: Option<Vec<Key>>,
}

/// What one register contributes to the indexes and totals.
#[derive(Clone, Copy, Default)]
struct Entry {
    position: Position,
    dead_after: Option<UnixMillis>,
    exists: bool,
    provisional: bool,
    accepts: usize,
    bytes: usize,
}

impl Entry {
    fn of<V: Value>(key: &Key, register: &Register<V>) -> Self {
        let value = &register.committed().value;
        let dead_after = value.dead_after();
        let index = dead_after.map_or(0, |_| size_of::<(UnixMillis, Key)>() + key.heap_bytes());
        let slot = size_of::<(Key, Register<V>, usize)>();
        let bytes = slot + key.heap_bytes() + register.heap_bytes() + index;
        let accepts = usize::from(register.accepted().is_some());
        let position = (register.stamp(), register.last_slot());
        let (exists, provisional) = (value.exists(), value.is_provisional());
        Self { position, dead_after, exists, provisional, accepts, bytes }
    }
}

impl<V: Value> Store<V> {
    pub fn new(durable: bool) -> Self {
        Self {
            registers: Table::default(),
            marks: Marks::default(),
            holds: Holds::new(durable),
            census: Census::default(),
            registry: Registry::new(durable),
            deadlines: Deadlines::new(),
            digests: Digests::default(),
            accepts: 0,
            bytes: 0,
            provisional: KeySet::default(),
            journal: durable.then(Journal::default),
            changes: None,
        }
    }

    pub fn get(&self, key: &Key) -> Option<&Register<V>> {
        self.registers.get(key)
    }

    /// With whether its value is known to have taken effect. That is not stored.
    pub fn get_with_confirmed(&self, key: &Key) -> Option<(&Register<V>, bool)> {
        let place = self.registers.place_of(key)?;
        Some((&self.registers.at(place).1, self.marks.is_confirmed(place)))
    }

    pub(super) fn table(&self) -> &Table<Register<V>> {
        &self.registers
    }

    pub fn registry(&self) -> &Registry {
        &self.registry
    }

    pub fn census(&self) -> &Census {
        &self.census
    }

    pub fn digests(&self) -> &Digests {
        &self.digests
    }

    pub fn register_committed(&mut self, id: ComputationId) {
        self.registry.record(id);
    }

    /// Counts dead keys too, until they are reclaimed.
    pub fn len(&self) -> usize {
        self.registers.len()
    }

    /// Roughly the memory that the registers take.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Lends out the key's acceptor. A key that is only read never gets a register.
    pub fn with<T>(&mut self, key: &Key, visit: impl FnOnce(Acceptor<V>) -> T) -> T {
        let Some(place) = self.registers.place_of(key) else { return self.with_absent(key, visit) };
        let register = self.registers.at_mut(place);
        let (before, version) = (Entry::of(key, register), register.version());
        let was_confirmed = self.marks.is_confirmed(place);
        let confirmed = &mut if was_confirmed { register.stamp() } else { Carstamp::default() };
        let result = visit(Acceptor { register, registry: &mut self.registry, confirmed });
        self.marks.set(place, *confirmed == register.stamp(), register.accepted().is_some());
        if register.version() != version {
            let after = Entry::of(key, register);
            self.on_change(key, before, after);
        }
        result
    }

    fn with_absent<T>(&mut self, key: &Key, visit: impl FnOnce(Acceptor<V>) -> T) -> T {
        let (mut blank, confirmed) = (Register::default(), &mut Carstamp::default());
        let (version, register) = (blank.version(), &mut blank);
        let result = visit(Acceptor { register, registry: &mut self.registry, confirmed });
        if blank.version() != version {
            let (after, is_confirmed) = (Entry::of(key, &blank), *confirmed == blank.stamp());
            let place = self.insert(key.clone(), blank);
            self.marks.set(place, is_confirmed, after.accepts > 0);
            self.on_change(key, Entry::default(), after);
        }
        result
    }

    fn on_change(&mut self, key: &Key, before: Entry, after: Entry) {
        self.reindex_key(key, before, after);
        self.journal.iter_mut().for_each(|journal| journal.on_change(key));
        self.changes.iter_mut().for_each(|changes| changes.push(key.clone()));
    }

    pub fn erase(&mut self, key: &Key) {
        let Some(place) = self.registers.place_of(key) else { return };
        let register = self.registers.remove(key).expect("it has a place");
        self.marks.remove(place);
        self.reindex_key(key, Entry::of(key, &register), Entry::default());
        self.journal.iter_mut().for_each(|journal| journal.on_erasure(key));
    }

    /// The keys with a promise or an accept. It looks at every register.
    pub fn open_keys(&self) -> impl Iterator<Item = &Key> {
        self.registers.iter().filter(|(_, it)| it.promised().is_some()).map(|(key, _)| key)
    }

    /// The keys that are deleted, or have expired by `now`.
    pub fn dead_keys(&self, now: UnixMillis) -> impl Iterator<Item = &Key> {
        self.deadlines.dead_keys(now)
    }

    /// The keys that have expired by `now`, and are not yet removed.
    pub fn expired_keys(&self, now: UnixMillis) -> impl Iterator<Item = &Key> {
        self.deadlines.expired_keys(now)
    }

    pub fn keys_with_accepts(&self) -> impl Iterator<Item = &Key> {
        self.marks.with_accepts().take(self.accepts).map(|place| &self.at(place).0)
    }

    /// Costs what it gives, and a glance at two bytes of each other key.
    pub fn in_buckets(
        &self,
        wanted: impl Fn(u16) -> bool,
    ) -> impl Iterator<Item = (&Key, &Register<V>)> {
        self.marks.in_buckets(wanted).map(|place| self.at(place)).map(|(key, it)| (key, it))
    }

    pub fn bucket_at(&self, place: usize) -> u16 {
        self.marks.bucket(place)
    }

    /// The part of `bytes` that is deleted, or that `count_expired` has found to be expired.
    pub fn dead_bytes(&self) -> usize {
        self.deadlines.dead_bytes()
    }

    pub fn count_expired(&mut self, now: UnixMillis) {
        let bytes_of = |key: &Key| self.registers.get(key).map_or(0, |it| Entry::of(key, it).bytes);
        self.deadlines.count_expired(now, bytes_of);
    }

    pub fn has_accepts(&self) -> bool {
        self.accepts > 0
    }

    /// A register by its place in the table, which is below `len`.
    pub fn at(&self, place: usize) -> &(Key, Register<V>) {
        self.registers.at(place)
    }

    /// Includes dead keys.
    pub fn registers(&self) -> impl Iterator<Item = (&Key, &Register<V>)> {
        self.registers.iter().map(|(key, register)| (key, register))
    }

    pub fn value(&self, key: &Key) -> Option<&V> {
        self.registers.get(key).map(|register| &register.committed().value)
    }

    pub fn provisional_keys(&self) -> impl Iterator<Item = &Key> {
        self.provisional.iter()
    }

    /// The keys that changed since the last call, if that one asked to go on `listening`.
    pub fn take_changes(&mut self, listening: bool) -> Vec<Key> {
        std::mem::replace(&mut self.changes, listening.then(Vec::new)).unwrap_or_default()
    }

    /// The registers before `place`, or from the end, and where to go on if there are more.
    pub fn page(&self, place: Option<usize>) -> (Vec<(Key, Register<V>)>, Option<usize>) {
        let mut place = self.registers.len().min(place.unwrap_or(usize::MAX));
        let (mut page, mut bytes) = (Vec::new(), 0);
        while place > 0 && bytes < PAGE_BYTES {
            place -= 1;
            let (key, register) = self.registers.at(place);
            // An accepted change may be as large as any value.
            bytes += register.accepted().map_or(Entry::of(key, register).bytes, |_| PAGE_BYTES);
            page.push((key.clone(), register.without_change_log()));
        }
        (page, (place > 0).then_some(place))
    }

    pub fn is_dirty(&self) -> bool {
        self.journal.as_ref().is_some_and(|journal| {
            journal.is_dirty() || self.registry.is_dirty() || self.holds.is_dirty()
        })
    }

    pub fn take_records(&mut self, shard: ShardId, records: &mut Vec<Record<V>>) {
        let Some(journal) = &mut self.journal else { return };
        for key in journal.take_dirty() {
            let register = self.registers.get(&key);
            journal.record(shard, key, register, records);
        }
        records.extend(self.registry.take_dirty().map(|id| Record::Session(shard, id)));
        records.extend(self.holds.take_records().map(|record| Record::Hold(shard, record)));
    }

    pub fn restore(&mut self, key: Key, register: Register<V>) {
        self.reindex_key(&key, Entry::default(), Entry::of(&key, &register));
        if let Some(journal) =
            self.journal.as_mut().filter(|_| is_bulky(&register.committed().value))
        {
            journal.on_restore::<V>(&key, register.stamp(), None);
        }
        let has_accept = register.accepted().is_some();
        let place = self.insert(key, register);
        self.marks.set(place, false, has_accept);
    }

    pub fn restore_patch(&mut self, key: &Key, patch: Patch<V>) {
        self.journal.iter_mut().for_each(|it| it.on_restore(key, patch.stamp(), Some(&patch)));
        let place = self.registers.place_of(key).expect("a patch follows its register");
        let register = self.registers.at_mut(place);
        let before = Entry::of(key, register);
        register.apply_patch(patch);
        let after = Entry::of(key, register);
        self.marks.set(place, false, after.accepts > 0);
        self.reindex_key(key, before, after);
    }

    /// Gives its place.
    fn insert(&mut self, key: Key, register: Register<V>) -> usize {
        self.marks.push(bucket_of(&key));
        self.registers.insert(key, register);
        self.registers.len() - 1
    }

    fn reindex_key(&mut self, key: &Key, before: Entry, after: Entry) {
        self.accepts = self.accepts + after.accepts - before.accepts;
        self.bytes = self.bytes + after.bytes - before.bytes;
        let [was, is] = [before, after].map(|entry| (entry.dead_after, entry.bytes));
        if was.0.is_some() || is.0.is_some() {
            self.deadlines.update(key, was, is);
        }
        self.digests.update(key, before.position, after.position);
        if (before.exists, before.dead_after) != (after.exists, after.dead_after) {
            let [was, is] = [before, after].map(|it| Count::of_key(it.exists, it.dead_after));
            self.census.add(key.space(), is - was);
        }
        match (before.provisional, after.provisional) {
            (false, true) => _ = self.provisional.insert(key.clone()),
            (true, false) => _ = self.provisional.swap_remove(key),
            _ => {}
        }
    }
}

#[cfg(test)]
impl<V: Value> std::hash::Hash for Store<V> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.registers.iter().for_each(|entry| entry.hash(state));
        (&self.registry, &self.holds, &self.marks).hash(state);
    }
}
