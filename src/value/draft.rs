//! A value being edited by a batch of commands.

use super::change::Patch;
use super::{Blob, Change, Data, Deadline, Entry, Value};
use crate::protocol::UnixMillis;

/// A private copy of a value at one instant, which records what is done to it.
///
/// It never shows an expired value: that is removed, and the removal is part of the change.
pub struct Draft {
    entry: Option<Entry>,
    now: UnixMillis,
    extent: Extent,
    patches: Vec<Patch>,
    /// How many of `patches` are in `entry`. Writing one in copies a string that the base shares,
    /// so the rest wait until somebody looks at the bytes.
    written: usize,
    /// The length of the string with all of `patches`.
    string_len: usize,
}

/// How much of the base is left.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Extent {
    Untouched,
    Edited,
    Replaced,
}

impl Draft {
    pub fn new(base: &Value, now: UnixMillis) -> Self {
        let mut draft = Self::of(base.0.clone(), now, Extent::Untouched);
        draft.remove_if_expired();
        draft
    }

    fn of(entry: Option<Entry>, now: UnixMillis, extent: Extent) -> Self {
        let string_len = match &entry {
            Some(Entry { data: Data::String(string), .. }) => string.len(),
            None => 0,
        };
        Self { entry, now, extent, patches: Vec::new(), written: 0, string_len }
    }

    pub fn now(&self) -> UnixMillis {
        self.now
    }

    pub fn exists(&self) -> bool {
        self.entry.is_some()
    }

    pub fn type_name(&self) -> Option<&'static str> {
        self.entry.as_ref().map(|entry| entry.data.type_name())
    }

    pub fn deadline(&self) -> Option<UnixMillis> {
        self.entry.as_ref()?.deadline.map(Deadline::get)
    }

    pub fn string(&mut self) -> Option<&Blob> {
        self.write_patches();
        let Data::String(string) = &self.entry.as_ref()?.data;
        Some(string)
    }

    /// 0 for an absent key.
    pub fn string_len(&self) -> usize {
        self.string_len
    }

    /// Replaces the data and keeps the deadline.
    pub fn set_string(&mut self, string: Blob) {
        let deadline = self.entry.as_ref().and_then(|entry| entry.deadline);
        let entry = Entry { data: Data::String(string), deadline };
        *self = Self::of(Some(entry), self.now, Extent::Replaced);
    }

    /// Overwrites the string from `offset` on, creating it or growing it with zeros as needed.
    pub fn write_at(&mut self, offset: usize, bytes: Blob) {
        if !self.exists() {
            self.set_string(Blob::default());
        }
        self.string_len = self.string_len.max(offset + bytes.len());
        self.patches.push(Patch { offset, bytes });
        self.extent = self.extent.max(Extent::Edited);
    }

    /// Does nothing to an absent key, and removes one whose new deadline has passed.
    pub fn set_deadline(&mut self, deadline: Option<UnixMillis>) {
        let Some(entry) = &mut self.entry else { return };
        entry.deadline = deadline.map(Deadline::new);
        self.extent = self.extent.max(Extent::Edited);
        self.remove_if_expired();
    }

    /// Whether there was anything to remove.
    pub fn remove(&mut self) -> bool {
        let existed = self.exists();
        if existed {
            *self = Self::of(None, self.now, Extent::Replaced);
        }
        existed
    }

    /// `None` if nothing was written. Writing what was already there is still a change.
    pub fn finish(mut self) -> Option<Change> {
        let weight: usize = self.patches.iter().map(Patch::weight).sum();
        match (self.extent, &self.entry) {
            (Extent::Untouched, _) => None,
            (Extent::Edited, Some(entry)) if weight < self.string_len => {
                Some(Change::Edit { patches: self.patches, deadline: entry.deadline })
            }
            _ => {
                self.write_patches();
                Some(Change::Replace(Value(self.entry)))
            }
        }
    }

    fn remove_if_expired(&mut self) {
        if self.deadline().is_some_and(|deadline| deadline < self.now) {
            self.remove();
        }
    }

    fn write_patches(&mut self) {
        if let Some(entry) = &mut self.entry {
            entry.data.patch(&self.patches[self.written..]);
            self.written = self.patches.len();
        }
    }
}
