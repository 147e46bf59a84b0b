//! The words of one request, end to end in one buffer. A short request takes no allocation.

use std::fmt;
use std::ops::{Index, Range};

use smallvec::SmallVec;

#[derive(Clone, Default, PartialEq, Eq)]
pub struct Words {
    bytes: SmallVec<[u8; 64]>,
    ends: SmallVec<[u32; 6]>,
}

impl Words {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// Roughly the memory that they take.
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + self.bytes.len() + size_of_val(&self.ends[..])
    }

    pub fn range(&self, places: Range<usize>) -> impl ExactSizeIterator<Item = &[u8]> + Clone {
        places.map(|place| &self[place])
    }

    pub fn push(&mut self, word: &[u8]) {
        self.extend_word(word);
        self.end_word();
    }

    /// Adds to a word that is not yet ended.
    pub(super) fn extend_word(&mut self, part: &[u8]) {
        self.bytes.extend_from_slice(part);
    }

    pub(super) fn unended_len(&self) -> usize {
        self.bytes.len() - self.start(self.len())
    }

    pub(super) fn end_word(&mut self) {
        self.ends.push(self.bytes.len().try_into().expect("a request is of limited size"));
    }

    fn start(&self, place: usize) -> usize {
        place.checked_sub(1).map_or(0, |before| self.ends[before] as usize)
    }
}

impl Index<usize> for Words {
    type Output = [u8];

    fn index(&self, place: usize) -> &[u8] {
        &self.bytes[self.start(place)..self.ends[place] as usize]
    }
}

impl<W: AsRef<[u8]>> FromIterator<W> for Words {
    fn from_iter<I: IntoIterator<Item = W>>(all: I) -> Self {
        let mut words = Self::default();
        all.into_iter().for_each(|word| words.push(word.as_ref()));
        words
    }
}

impl fmt::Debug for Words {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let escaped = self.range(0..self.len()).map(|word| word.escape_ascii().to_string());
        f.debug_list().entries(escaped).finish()
    }
}
