//! Redis's hash.

use serde::{Deserialize, Serialize};

use super::table::{Member, Payload, Table};
use super::weight::weight;
use crate::value::blob::Blob;

/// Redis lists a hash of up to this many fields in the order of their creation.
const ORDERED_FIELDS: usize = 512;

#[derive(Clone, Debug, PartialEq, Hash, Serialize, Deserialize)]
pub struct Hash {
    fields: Table<Field>,
    created: u64,
}

#[derive(Clone, Debug, PartialEq, Hash, Serialize, Deserialize)]
pub struct Field {
    pub value: Blob,
    /// How many fields were created before it.
    age: u64,
}

impl Payload for Field {
    fn weight(&self) -> usize {
        weight(&self.value)
    }
}

impl Hash {
    pub const EMPTY: Self = Self { fields: Table::EMPTY, created: 0 };

    pub fn fields(&self) -> &Table<Field> {
        &self.fields
    }

    pub fn get(&self, name: &[u8]) -> Option<&Blob> {
        self.fields.get(name).map(|field| &field.value)
    }

    pub fn listing(&self) -> Vec<&Member<Field>> {
        let mut fields: Vec<_> = self.fields.members().iter().collect();
        if fields.len() <= ORDERED_FIELDS {
            fields.sort_unstable_by_key(|field| field.payload.age);
        }
        fields
    }

    pub(super) fn put(&mut self, name: Blob, value: Blob) {
        let age = self.fields.get(&name).map_or(self.created, |field| field.age);
        self.created = self.created.max(age.saturating_add(1));
        self.fields.put(name, Field { value, age });
    }

    pub(super) fn remove(&mut self, name: &[u8]) {
        self.fields.remove(name);
    }
}
