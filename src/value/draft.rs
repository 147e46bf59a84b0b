//! A value being edited by a batch of commands.

use std::sync::Arc;

use fastrand::Rng;

use super::blob::Blob;
use super::change::{self, Change, Delta, Patch};
use super::collections::{Collection, Edit, Hash, List, Set, SortedSet};
use super::entry::{Data, Deadline, Entry, Lock};
use super::tags::{Intent, Tags, Watch};
use super::whole::Value;
use crate::limits;
use crate::protocol::UnixMillis;

/// Why a draft cannot do what it is asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DraftError {
    WrongType,
    TooLarge,
}

/// A private copy of a value at one instant, which records what is done to it.
///
/// It never shows an expired value: that is removed, and the removal is part of the change.
pub struct Draft {
    entry: Option<Entry>,
    now: UnixMillis,
    extent: Extent,
    /// These two are apart, since few drafts have either and a bundle has many drafts.
    tags: Option<Box<Tags>>,
    pieces: Option<Box<Pieces>>,
    retagged: bool,
    /// Roughly the bytes written since somebody last asked, zeros and overwritten ones included.
    effort: usize,
    seed: Option<u64>,
}

/// What has been done to parts of the data, since it was last replaced.
#[derive(Default)]
struct Pieces {
    edits: Vec<Edit>,
    /// Writing a patch into the entry copies a string that the base shares, so patches wait until
    /// somebody looks at the bytes. This many are written.
    patches: Vec<Patch>,
    written: usize,
    /// Where the furthest patch ends.
    patched_len: usize,
}

/// How much of the base is left.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Extent {
    Untouched,
    Edited,
    Replaced,
}

/// Defines the getter for one kind of collection. An absent key shows as an empty one.
macro_rules! collection_getter {
    ($name:ident, $kind:ident) => {
        pub fn $name(&self) -> Result<&$kind, DraftError> {
            static EMPTY: $kind = $kind::EMPTY;
            match self.collection()? {
                None => Ok(&EMPTY),
                Some(Collection::$kind(collection)) => Ok(collection),
                Some(_) => Err(DraftError::WrongType),
            }
        }
    };
}

impl Draft {
    pub fn new(base: &Value, now: UnixMillis) -> Self {
        let mut draft = Self {
            entry: base.entry().cloned(),
            now,
            extent: Extent::Untouched,
            tags: matches!(base, Value::Tagged(_)).then(|| Box::new(base.tags())),
            pieces: None,
            retagged: false,
            effort: 0,
            seed: None,
        };
        draft.remove_if_expired();
        draft
    }

    pub fn now(&self) -> UnixMillis {
        self.now
    }

    /// For picking random members.
    pub fn rng(&self) -> Rng {
        self.seed.map_or_else(Rng::new, Rng::with_seed)
    }

    /// Makes the next pick one that can be repeated.
    pub fn seed_rng(&mut self, seed: u64) -> &mut Self {
        self.seed = Some(seed);
        self
    }

    pub fn exists(&self) -> bool {
        self.entry.is_some()
    }

    pub fn is_untouched(&self) -> bool {
        self.extent == Extent::Untouched && !self.retagged
    }

    pub fn type_name(&self) -> Option<&'static str> {
        self.data().map(Data::type_name)
    }

    pub fn deadline(&self) -> Option<UnixMillis> {
        self.entry.as_ref()?.deadline()
    }

    pub fn entry(&mut self) -> Option<&Entry> {
        self.write_patches();
        self.entry.as_ref()
    }

    /// What it holds now, tags included.
    pub fn value(&mut self) -> Value {
        Value::new(self.entry().cloned(), *self.tags())
    }

    pub fn string(&mut self) -> Result<Option<&Blob>, DraftError> {
        match self.entry().map(|entry| &entry.data) {
            None => Ok(None),
            Some(Data::String(string)) => Ok(Some(string)),
            Some(_) => Err(DraftError::WrongType),
        }
    }

    /// 0 for an absent key.
    pub fn string_len(&self) -> Result<usize, DraftError> {
        match self.data() {
            None => Ok(0),
            Some(Data::String(string)) => {
                Ok(string.len().max(self.pieces.as_ref().map_or(0, |it| it.patched_len)))
            }
            Some(_) => Err(DraftError::WrongType),
        }
    }

    pub fn lock(&self) -> Result<Option<&Lock>, DraftError> {
        match self.data() {
            None => Ok(None),
            Some(Data::Lock(lock)) => Ok(Some(lock)),
            Some(_) => Err(DraftError::WrongType),
        }
    }

    collection_getter!(list, List);
    collection_getter!(hash, Hash);
    collection_getter!(set, Set);
    collection_getter!(sorted_set, SortedSet);

    /// Replaces the data and keeps the deadline.
    pub fn set_data(&mut self, data: Data) {
        let deadline = self.entry.as_ref().and_then(|entry| entry.deadline);
        self.replace(Some(Entry { data, deadline }));
    }

    pub fn set_string(&mut self, string: Blob) {
        self.set_data(Data::String(string));
    }

    pub fn replace(&mut self, entry: Option<Entry>) {
        self.effort += entry.as_ref().map_or(0, |entry| entry.data.wire_bytes());
        (self.entry, self.pieces) = (entry, None);
        self.touch(Extent::Replaced);
    }

    /// Overwrites the string from `offset` on, creating it or growing it with zeros as needed.
    pub fn write_at(&mut self, offset: usize, bytes: Blob) {
        if !self.exists() {
            self.set_string(Blob::default());
        }
        self.effort += size_of::<Patch>()
            + bytes.len()
            + offset.saturating_sub(self.string_len().unwrap_or(0));
        let pieces = self.pieces.get_or_insert_default();
        pieces.patched_len = pieces.patched_len.max(offset + bytes.len());
        pieces.patches.push(Patch { offset, bytes });
        self.touch(Extent::Edited);
    }

    /// Checks that the collection may grow by this weight.
    pub fn make_room(&self, weight: usize) -> Result<(), DraftError> {
        let total = self.collection()?.map_or(0, Collection::weight) + weight;
        if total > limits::COLLECTION_BYTES { Err(DraftError::TooLarge) } else { Ok(()) }
    }

    /// The key must be absent or of the edit's type. It is created, or removed if it ends up empty.
    pub fn edit(&mut self, edit: Edit) {
        if !self.exists() {
            self.set_data(Data::Collection(Arc::new(Collection::for_edit(&edit))));
        }
        let Some(Entry { data: Data::Collection(collection), .. }) = &mut self.entry else {
            unreachable!("a command checks the type before it edits");
        };
        self.effort += edit.weight();
        Arc::make_mut(collection).apply(&edit);
        if collection.weight() == 0 {
            self.replace(None);
        } else if self.extent != Extent::Replaced {
            self.pieces.get_or_insert_default().edits.push(edit);
            self.touch(Extent::Edited);
        }
    }

    /// Does nothing to an absent key, and removes one whose new deadline has passed.
    pub fn set_deadline(&mut self, deadline: Option<UnixMillis>) {
        let Some(entry) = &mut self.entry else { return };
        entry.deadline = deadline.map(Deadline::new);
        self.touch(Extent::Edited);
        self.remove_if_expired();
    }

    /// Whether there was anything to remove.
    pub fn remove(&mut self) -> bool {
        let existed = self.exists();
        if existed {
            self.replace(None);
        }
        existed
    }

    /// Does what another draft did to the same data.
    pub fn absorb(&mut self, delta: &Delta) {
        match delta {
            Delta::Replace(entry) => {
                self.replace(entry.clone());
                self.remove_if_expired();
            }
            Delta::Patch(patches, deadline) => {
                patches.iter().for_each(|patch| self.write_at(patch.offset, patch.bytes.clone()));
                self.set_deadline(deadline.map(Deadline::get));
            }
            Delta::Edit(edits, deadline) => {
                edits.iter().for_each(|edit| self.edit(edit.clone()));
                self.set_deadline(deadline.map(Deadline::get));
            }
        }
    }

    pub fn take_effort(&mut self) -> usize {
        std::mem::take(&mut self.effort)
    }

    pub fn tags(&self) -> &Tags {
        self.tags.as_deref().unwrap_or(&Tags { watch: None, intent: None })
    }

    pub fn set_watch(&mut self, watch: Watch) {
        (self.tags.get_or_insert_default().watch, self.retagged) = (Some(watch), true);
    }

    pub fn set_intent(&mut self, intent: Option<Intent>) {
        (self.tags.get_or_insert_default().intent, self.retagged) = (intent, true);
        self.remove_if_expired();
    }

    /// `None` if nothing was written. Writing what was already there is still a change.
    pub fn finish(mut self) -> Option<Change> {
        if self.is_untouched() {
            return None;
        }
        let tags = self.tags.take().filter(|tags| **tags != Tags::default());
        Some(Change { delta: self.into_delta(), tags })
    }

    /// What was done to the data, if anything, in the shortest form.
    pub fn into_delta(mut self) -> Option<Delta> {
        match (self.extent, &self.entry) {
            (Extent::Untouched, _) => None,
            (Extent::Edited, Some(Entry { data, deadline })) if self.is_mostly_kept(data) => {
                let Pieces { edits, patches, .. } = self.pieces.map(|it| *it).unwrap_or_default();
                Some(match data {
                    Data::String(_) => Delta::Patch(patches, *deadline),
                    _ => Delta::Edit(edits, *deadline),
                })
            }
            _ => {
                self.write_patches();
                Some(Delta::Replace(self.entry))
            }
        }
    }

    /// Whether its patches or edits are shorter than the data.
    fn is_mostly_kept(&self, data: &Data) -> bool {
        let none = Pieces::default();
        let Pieces { edits, patches, patched_len, .. } = self.pieces.as_deref().unwrap_or(&none);
        match data {
            Data::String(string) => {
                patches.iter().map(Patch::weight).sum::<usize>() < string.len().max(*patched_len)
            }
            Data::Collection(all) => edits.iter().map(Edit::weight).sum::<usize>() < all.weight(),
            Data::Lock(_) | Data::Decision(_) => false,
        }
    }

    /// A string may lack its latest patches.
    fn data(&self) -> Option<&Data> {
        self.entry.as_ref().map(|entry| &entry.data)
    }

    fn collection(&self) -> Result<Option<&Collection>, DraftError> {
        match self.data() {
            None => Ok(None),
            Some(Data::Collection(collection)) => Ok(Some(collection)),
            Some(_) => Err(DraftError::WrongType),
        }
    }

    fn touch(&mut self, extent: Extent) {
        self.extent = self.extent.max(extent);
        self.tags.iter_mut().for_each(|tags| tags.watch = None);
    }

    /// Under an intent it is the transaction that decides, by its own clock.
    fn remove_if_expired(&mut self) {
        if self.entry.as_ref().is_some_and(|it| it.has_expired(self.now))
            && self.tags().intent.is_none()
        {
            self.replace(None);
        }
    }

    fn write_patches(&mut self) {
        if let (Some(entry), Some(pieces)) = (&mut self.entry, &mut self.pieces) {
            change::patch(&mut entry.data, &pieces.patches[pieces.written..]);
            pieces.written = pieces.patches.len();
        }
    }
}
