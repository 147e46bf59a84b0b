//! A shard's registers, with the indexes and totals that must follow each change to them.

use std::hint::black_box;

use super::acceptor::Acceptor;
use super::change_log::is_bulky;
use super::deadlines::Deadlines;
use super::digests::{Digests, Position};
use super::journal::Journal;
use super::register::{Patch, Register};
use super::registry::Registry;
use super::table::{GROUP, Group, Table};
use crate::protocol::data::{UnixMillis, Value};
use crate::protocol::ids::{ComputationId, ShardId};
use crate::protocol::key::{Key, KeySet};
use crate::protocol::record::Record;

/// A page ends once it is about this large.
const PAGE_BYTES: usize = 128 << 10;

#[derive(Clone, Debug)]
pub struct Store<V: Value> {
    registers: Table<Register<V>>,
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
        Self { position, dead_after, provisional: value.is_provisional(), accepts, bytes }
    }
}

impl<V: Value> Store<V> {
    pub fn new(durable: bool) -> Self {
        Self {
            registers: Table::default(),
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

    /// Brings registers into the cache together, which is several times faster than a miss for each
    /// in turn.
    pub fn warm<'a>(lookups: impl Iterator<Item = (&'a Self, &'a Key)>)
    where
        V: 'a,
    {
        let mut lookups = lookups.map(|(store, key)| (&store.registers, key)).peekable();
        while lookups.peek().is_some() {
            let entries = Table::guess(&Group::from_iter(lookups.by_ref().take(GROUP)));
            for (key, register) in &entries {
                black_box((key.heap_bytes(), register.stamp(), register.last_slot()));
            }
            entries.iter().for_each(|(_, register)| register.committed().value.warm());
        }
    }

    pub fn registry(&self) -> &Registry {
        &self.registry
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
        let (mut blank, found) = (Register::default(), self.registers.get_mut(key));
        let before = found.as_deref().map(|register| Entry::of(key, register));
        let register = found.unwrap_or(&mut blank);
        let version = register.version();
        let result = visit(Acceptor { register, registry: &mut self.registry });
        if register.version() != version {
            let after = Entry::of(key, register);
            if before.is_none() {
                self.registers.insert(key.clone(), blank);
            }
            self.reindex_key(key, before.unwrap_or_default(), after);
            self.journal.iter_mut().for_each(|journal| journal.on_change(key));
            self.changes.iter_mut().for_each(|changes| changes.push(key.clone()));
        }
        result
    }

    pub fn erase(&mut self, key: &Key) {
        let Some(register) = self.registers.remove(key) else { return };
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
        self.journal.as_ref().is_some_and(Journal::is_dirty) || self.registry.is_dirty()
    }

    pub fn take_records(&mut self, shard: ShardId, records: &mut Vec<Record<V>>) {
        let Some(journal) = &mut self.journal else { return };
        for key in journal.take_dirty() {
            let register = self.registers.get(&key);
            journal.record(shard, key, register, records);
        }
        records.extend(self.registry.take_dirty().map(|id| Record::Session(shard, id)));
    }

    pub fn restore(&mut self, key: Key, register: Register<V>) {
        self.reindex_key(&key, Entry::default(), Entry::of(&key, &register));
        if let Some(journal) =
            self.journal.as_mut().filter(|_| is_bulky(&register.committed().value))
        {
            journal.on_restore::<V>(&key, register.stamp(), None);
        }
        self.registers.insert(key, register);
    }

    pub fn restore_patch(&mut self, key: &Key, patch: Patch<V>) {
        self.journal.iter_mut().for_each(|it| it.on_restore(key, patch.stamp(), Some(&patch)));
        let register = self.registers.get_mut(key).expect("a patch follows its register");
        let before = Entry::of(key, register);
        register.apply_patch(patch);
        let after = Entry::of(key, register);
        self.reindex_key(key, before, after);
    }

    fn reindex_key(&mut self, key: &Key, before: Entry, after: Entry) {
        self.accepts = self.accepts + after.accepts - before.accepts;
        self.bytes = self.bytes + after.bytes - before.bytes;
        let [was, is] = [before, after].map(|entry| (entry.dead_after, entry.bytes));
        self.deadlines.update(key, was, is);
        self.digests.update(key, before.position, after.position);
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
        self.registry.hash(state);
    }
}
