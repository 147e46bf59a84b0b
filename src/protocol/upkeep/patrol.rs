//! Finds accepts whose commit was lost, on keys that nobody uses.
//!
//! A read would get such a slot decided. Without one, an answered `DEL` or `EXPIRE` would never
//! free its memory, since a key with an accept is not swept.

use crate::protocol::context::Context;
use crate::protocol::data::{Command, Value};
use crate::protocol::facts::Decision;
use crate::protocol::key::Key;
use crate::protocol::state::store::Store;

const REGISTERS_PER_CHORE: usize = 256;
const PATIENCE_CHORES: u32 = 2;

#[derive(Clone, Debug, Default, Hash)]
pub struct Patrol {
    place: usize,
    watched: Vec<(Key, Decision)>,
    chores: u32,
}

impl Patrol {
    /// Gives the keys whose accepts have waited too long.
    pub fn chore<C: Command>(&mut self, store: &Store<C::Value>, cx: &Context<C>) -> Vec<Key> {
        let accept = |key: &Key| Some(store.get(key)?.accepted()?.proposal.decision());
        self.watched.retain(|(key, decision)| accept(key) == Some(*decision));
        self.chores += 1;
        if self.watched.is_empty() {
            self.chores = 0;
            self.look_further(store);
        } else if self.chores >= PATIENCE_CHORES + cx.chores_for(4) && cx.suspects.is_empty() {
            return self.watched.drain(..).map(|(key, _)| key).collect();
        }
        Vec::new()
    }

    fn look_further<V: Value>(&mut self, store: &Store<V>) {
        if !store.has_accepts() {
            return;
        }
        let first = if self.place < store.len() { self.place } else { 0 };
        self.place = store.len().min(first + REGISTERS_PER_CHORE);
        let registers = (first..self.place).map(|place| store.at(place));
        self.watched.extend(
            registers
                .filter_map(|(key, it)| Some((key.clone(), it.accepted()?.proposal.decision()))),
        );
    }
}
