//! The two ends of a list or of a sorted set.

use crate::redis::dispatch::{Keyword, errors};
use crate::value::Reply;

/// An end of a list, or of a sorted set, whose lowest score is at the front.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum End {
    Front,
    Back,
}

impl End {
    /// `names` are those of the front and of the back.
    pub fn parse(word: &[u8], names: [&[u8]; 2]) -> Result<Self, Reply> {
        match Keyword::new(word).upper() {
            name if name == names[0] => Ok(Self::Front),
            name if name == names[1] => Ok(Self::Back),
            _ => Err(errors::SYNTAX),
        }
    }

    /// The ranks of the `count` items at this end, or of them all.
    pub fn ranks(self, count: usize, len: usize) -> std::ops::Range<usize> {
        if self == Self::Front { 0..count.min(len) } else { len.saturating_sub(count)..len }
    }

    /// The items in the order that they are met from this end.
    pub fn walk<'a, T>(
        self,
        items: impl DoubleEndedIterator<Item = T> + 'a,
    ) -> Box<dyn Iterator<Item = T> + 'a> {
        if self == Self::Front { Box::new(items) } else { Box::new(items.rev()) }
    }
}
