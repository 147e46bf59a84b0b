//! A shard's registers.

use foldhash::HashMap;

use super::acceptor::Acceptor;
use super::data::{Key, Value};
use super::register::Register;
use super::registry::Registry;

#[derive(Clone, Debug, Default)]
pub struct Store<V: Value> {
    registers: HashMap<Key, Register<V>>,
    registry: Registry,
}

impl<V: Value> Store<V> {
    /// Lends out the key's acceptor. A key that is only read never gets a register.
    pub fn with<T>(&mut self, key: &Key, visit: impl FnOnce(Acceptor<V>) -> T) -> T {
        let registry = &mut self.registry;
        if let Some(register) = self.registers.get_mut(key) {
            return visit(Acceptor { register, registry });
        }
        let mut register = Register::default();
        let result = visit(Acceptor { register: &mut register, registry });
        if !register.is_blank() {
            self.registers.insert(key.clone(), register);
        }
        result
    }
}

#[cfg(test)]
impl<V: Value> Store<V> {
    pub fn get(&self, key: &Key) -> Option<&Register<V>> {
        self.registers.get(key)
    }
}

#[cfg(test)]
impl<V: Value> std::hash::Hash for Store<V> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        let mut registers: Vec<_> = self.registers.iter().collect();
        registers.sort_by_key(|&(key, _)| key);
        (registers, &self.registry).hash(state);
    }
}
