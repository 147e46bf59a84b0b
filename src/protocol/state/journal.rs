//! Which registers must go to the disk, and in what form.
//!
//! A bulky one is stored whole once, and then as a chain of patches. When those outweigh it, it is
//! stored whole again, so that on average a change costs about twice its own size.

use foldhash::HashMap;

use super::change_log::is_bulky;
use super::register::{Patch, Register};
use crate::protocol::data::Value;
use crate::protocol::ids::{Carstamp, ShardId};
use crate::protocol::key::{Key, KeySet};
use crate::protocol::record::Record;
use crate::protocol::rule::Rule;

/// What a patch costs the storage engine beyond its contents, its removal included.
const PATCH_OVERHEAD: usize = 256;

#[derive(Clone, Debug, Default)]
pub struct Journal {
    dirty: KeySet,
    chains: HashMap<Key, PatchChain>,
}

/// The patches that follow a stored register.
#[derive(Clone, Debug, Default)]
struct PatchChain {
    /// The carstamp of the value that they lead to. `None` once the key is erased, since its
    /// carstamps then start again.
    stamp: Option<Carstamp>,
    patches: u32,
    bytes: usize,
}

impl PatchChain {
    fn add<V: Value>(&mut self, key: &Key, patch: &Patch<V>) {
        self.patches += 1;
        self.bytes += PATCH_OVERHEAD + key.heap_bytes() + patch.bytes();
    }
}

impl Journal {
    pub fn is_dirty(&self) -> bool {
        !self.dirty.is_empty()
    }

    pub fn on_change(&mut self, key: &Key) {
        self.dirty.insert(key.clone());
    }

    pub fn on_erasure(&mut self, key: &Key) {
        self.on_change(key);
        if let Some(chain) = self.chains.get_mut(key) {
            chain.stamp = None;
        }
    }

    /// The disk holds a bulky value of this carstamp, or a patch that leads to it.
    pub fn on_restore<V: Value>(&mut self, key: &Key, stamp: Carstamp, patch: Option<&Patch<V>>) {
        let chain = self.chains.entry(key.clone()).or_default();
        chain.stamp = Some(stamp);
        patch.inspect(|patch| chain.add(key, patch));
    }

    pub fn take_dirty(&mut self) -> KeySet {
        std::mem::take(&mut self.dirty)
    }

    pub fn record<V: Value>(
        &mut self,
        shard: ShardId,
        key: Key,
        register: Option<&Register<V>>,
        records: &mut Vec<Record<V>>,
    ) {
        let bulky = register.filter(|register| is_bulky(&register.committed().value));
        if let Some(chain) = self.chains.get_mut(&key) {
            let stored = chain.patches;
            if let Some((register, stamp)) = bulky.zip(chain.stamp) {
                let patch = register.patch_since(stamp);
                chain.add(&key, &patch);
                if chain.bytes < register.committed().value.heap_bytes() {
                    chain.stamp = Some(register.stamp());
                    return records.push(Record::Patch(shard, key, stored, Some(patch)));
                }
            }
            records.extend((0..stored).map(|place| Record::Patch(shard, key.clone(), place, None)));
            self.chains.remove(&key);
        }
        if let Some(register) = bulky {
            self.chains.insert(
                key.clone(),
                PatchChain { stamp: Some(register.stamp()), ..PatchChain::default() },
            );
        }
        let stored = |register: &Register<V>| match Rule::StoreOpenSlot.holds() {
            true => register.without_change_log(),
            false => register.committed().clone().into(),
        };
        records.push(Record::Register(shard, key, register.map(stored)));
    }
}
