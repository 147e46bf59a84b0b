//! All that a register holds: perhaps an entry, and perhaps tags.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::change::{Change, Delta};
use super::entry::{Data, Entry};
use super::tags::Tags;
use crate::protocol::{self, UnixMillis};

#[derive(Clone, Debug, Default, PartialEq, Hash, Serialize, Deserialize)]
pub enum Value {
    #[default]
    Absent,
    Plain(Entry),
    /// Apart, since few keys have tags.
    Tagged(Arc<(Option<Entry>, Tags)>),
}

impl Value {
    pub fn new(entry: Option<Entry>, tags: Tags) -> Self {
        match entry {
            _ if tags != Tags::default() => Self::Tagged(Arc::new((entry, tags))),
            Some(entry) => Self::Plain(entry),
            None => Self::Absent,
        }
    }

    /// It may have expired, or be about to change under an intent.
    pub fn entry(&self) -> Option<&Entry> {
        match self {
            Self::Absent => None,
            Self::Plain(entry) => Some(entry),
            Self::Tagged(tagged) => tagged.0.as_ref(),
        }
    }

    pub fn tags(&self) -> Tags {
        if let Self::Tagged(tagged) = self { tagged.1 } else { Tags::default() }
    }

    fn into_entry(self) -> Option<Entry> {
        match self {
            Self::Absent => None,
            Self::Plain(entry) => Some(entry),
            Self::Tagged(tagged) => Arc::unwrap_or_clone(tagged).0,
        }
    }
}

impl protocol::Value for Value {
    type Change = Change;

    fn apply(&mut self, Change { delta, tags }: &Change) {
        if let (Some(Delta::Replace(Some(entry))), None) = (delta, tags) {
            return *self = Self::Plain(entry.clone());
        }
        let mut entry = std::mem::take(self).into_entry();
        if let Some(delta) = delta {
            delta.apply(&mut entry);
        }
        *self = Self::new(entry, tags.as_deref().copied().unwrap_or_default());
    }

    fn dead_after(&self) -> Option<UnixMillis> {
        match self {
            Self::Absent => Some(UnixMillis::MIN),
            Self::Plain(entry) => entry.deadline(),
            Self::Tagged(tagged) => match &**tagged {
                (_, Tags { intent: Some(_), .. }) => None,
                (Some(entry), _) => entry.deadline(),
                (None, Tags { watch, .. }) => Some(watch.map_or(UnixMillis::MIN, |it| it.until)),
            },
        }
    }

    fn exists(&self) -> bool {
        self.entry().is_some()
    }

    fn heap_bytes(&self) -> usize {
        let tags = if let Self::Tagged(tagged) = self { size_of_val(&**tagged) } else { 0 };
        tags + self.entry().map_or(0, |entry| entry.data.heap_bytes())
    }

    fn change_bytes(Change { delta, tags }: &Change) -> usize {
        delta.as_ref().map_or(0, |it| it.heap_bytes()) + tags.as_deref().map_or(0, size_of_val)
    }

    fn warm(&self) {
        if let Self::Plain(Entry { data: Data::String(string), .. }) = self {
            std::hint::black_box(string.first().copied());
        }
    }

    fn is_provisional(&self) -> bool {
        match self {
            Self::Absent => false,
            Self::Plain(entry) => matches!(entry.data, Data::Decision(_)),
            Self::Tagged(tagged) => tagged.1.intent.is_some(),
        }
    }
}
