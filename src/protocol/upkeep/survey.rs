//! Finds the keys on which a source differs from us, so that a listing need not copy the shard.
//!
//! We send our digest of the shard, and a source whose own is the same has nothing that we lack.
//! Any other answers with its digests of the buckets. For the buckets that differ we list a hash of
//! each of our keys with its position, and the source sends those of its own that are not listed.
//! So a quiet shard takes one round, and a busy one two.

use foldhash::HashSet;

use crate::protocol::data::Value;
use crate::protocol::facts::Update;
use crate::protocol::key::Key;
use crate::protocol::message::upkeep::Survey;
use crate::protocol::state::digests::{BUCKETS, BucketSet, Scope, term_of};
use crate::protocol::state::register::Register;
use crate::protocol::state::store::Store;

/// Past either of these, the shard is copied a page at a time.
const MAX_TERMS: usize = 1 << 14;
const MAX_DIFFERENCE_BYTES: usize = 4 << 20;

/// What the copier makes of a source's answer.
pub enum Progress<V: Value> {
    Ask(Survey<V>),
    /// We now hold all that the source did when it was first asked.
    Finished,
    TooDifferent,
}

pub fn begin<V: Value>(store: &Store<V>) -> Survey<V> {
    Survey::Digest(store.digests().of(Scope::Shard)[0])
}

/// The source's answer to our digest.
pub fn buckets<V: Value>(theirs: u64, store: &Store<V>) -> Survey<V> {
    let count = if store.digests().of(Scope::Shard) == [theirs] { 0 } else { BUCKETS as u16 };
    let digests = (0..count).map(|bucket| (bucket, store.digests().of_bucket(bucket)));
    Survey::Buckets(digests.filter(|&(_, digest)| digest != 0).collect())
}

pub fn on_buckets<V: Value>(theirs: &[(u16, u64)], store: &Store<V>) -> Progress<V> {
    let differ = theirs.iter().filter(|&&(bucket, it)| store.digests().of_bucket(bucket) != it);
    let buckets: Vec<u16> = differ.map(|&(bucket, _)| bucket).collect();
    if buckets.is_empty() {
        return Progress::Finished;
    }
    let terms: Vec<u64> = registers_in(&buckets, store).map(term).take(MAX_TERMS + 1).collect();
    match terms.len() {
        ..=MAX_TERMS => Progress::Ask(Survey::Terms(buckets, terms)),
        _ => Progress::TooDifferent,
    }
}

/// The source's answer to our terms.
pub fn difference<V: Value>(buckets: &[u16], terms: Vec<u64>, store: &Store<V>) -> Survey<V> {
    let (known, mut bytes) = (HashSet::from_iter(terms), 0);
    let unknown = registers_in(buckets, store).filter(|&it| !known.contains(&term(it)));
    let updates = unknown.map(|(key, register)| {
        let update = Update::from(register.committed().clone());
        bytes += key.heap_bytes() + update.bytes();
        (bytes <= MAX_DIFFERENCE_BYTES).then(|| (key.clone(), update))
    });
    Survey::Difference(updates.collect())
}

fn registers_in<'a, V: Value>(
    buckets: &[u16],
    store: &'a Store<V>,
) -> impl Iterator<Item = (&'a Key, &'a Register<V>)> + use<'a, V> {
    let buckets: BucketSet = buckets.iter().copied().collect();
    store.in_buckets(move |bucket| buckets.contains(bucket))
}

fn term<V: Value>((key, register): (&Key, &Register<V>)) -> u64 {
    term_of(key, (register.stamp(), register.last_slot()))
}
