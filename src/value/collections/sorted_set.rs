//! Redis's sorted set.

use std::hash::{Hash, Hasher};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::table::{Payload, Table};
use super::tree::Tree;
use crate::value::blob::Blob;

/// Never NaN.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(try_from = "f64", into = "f64")]
pub struct Score(f64);

impl TryFrom<f64> for Score {
    type Error = &'static str;

    fn try_from(number: f64) -> Result<Self, Self::Error> {
        if number.is_nan() { Err("a score is not a number") } else { Ok(Self(number)) }
    }
}

impl From<Score> for f64 {
    fn from(score: Score) -> Self {
        score.0
    }
}

impl Hash for Score {
    fn hash<H: Hasher>(&self, state: &mut H) {
        // Adding zero gives the two zeros, which are equal, the same bits.
        (self.0 + 0.0).to_bits().hash(state);
    }
}

impl Payload for Score {
    fn weight(&self) -> usize {
        size_of::<Self>()
    }
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub struct SortedSet {
    scores: Table<Score>,
    /// By score, and then by name.
    ranking: Tree<(Score, Blob)>,
}

impl SortedSet {
    pub const EMPTY: Self = Self { scores: Table::EMPTY, ranking: Tree::new() };

    pub fn scores(&self) -> &Table<Score> {
        &self.scores
    }

    pub fn ranking(&self) -> &Tree<(Score, Blob)> {
        &self.ranking
    }

    pub fn len(&self) -> usize {
        self.ranking.len()
    }

    pub fn score(&self, name: &[u8]) -> Option<Score> {
        self.scores.get(name).copied()
    }

    pub fn rank(&self, name: &[u8]) -> Option<usize> {
        self.score(name).map(|score| self.place(score, name))
    }

    pub(super) fn put(&mut self, name: Blob, score: Score) {
        if let Some(old) = self.scores.put(name.clone(), score) {
            self.ranking.remove(self.place(old, &name));
        }
        self.ranking.insert(self.place(score, &name), (score, name));
    }

    pub(super) fn remove(&mut self, name: &[u8]) {
        if let Some(old) = self.scores.remove(name) {
            self.ranking.remove(self.place(old, name));
        }
    }

    fn place(&self, score: Score, name: &[u8]) -> usize {
        self.ranking.search(|it| (it.0, &*it.1) < (score, name)).0
    }
}

impl Serialize for SortedSet {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.ranking.iter())
    }
}

impl<'de> Deserialize<'de> for SortedSet {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut set = Self::EMPTY;
        Vec::deserialize(deserializer)?.into_iter().for_each(|(score, name)| set.put(name, score));
        Ok(set)
    }
}
