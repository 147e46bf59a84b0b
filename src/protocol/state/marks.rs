//! Two bytes for each register, by its place in the table: its digest's bucket, and two flags.
//!
//! They lie together, so the keys of a few buckets are found without touching any other register.

use super::digests::BUCKETS;

const CONFIRMED: u16 = 1 << 15;
const ACCEPTED: u16 = 1 << 14;
const BUCKET: u16 = BUCKETS as u16 - 1;

#[derive(Clone, Debug, Default, Hash)]
pub struct Marks(Vec<u16>);

impl Marks {
    pub fn push(&mut self, bucket: u16) {
        if self.0.len() == self.0.capacity() {
            self.0.reserve_exact(self.0.len() / 4 + 1);
        }
        self.0.push(bucket);
    }

    /// The last takes its place, as in the table.
    pub fn remove(&mut self, place: usize) {
        self.0.swap_remove(place);
        if self.0.len() < self.0.capacity() / 8 {
            self.0.shrink_to(2 * self.0.len());
        }
    }

    pub fn set(&mut self, place: usize, confirmed: bool, accepted: bool) {
        let flags = (u16::from(confirmed) * CONFIRMED) | (u16::from(accepted) * ACCEPTED);
        self.0[place] = self.0[place] & BUCKET | flags;
    }

    pub fn bucket(&self, place: usize) -> u16 {
        self.0[place] & BUCKET
    }

    pub fn is_confirmed(&self, place: usize) -> bool {
        self.0[place] & CONFIRMED != 0
    }

    pub fn with_accepts(&self) -> impl Iterator<Item = usize> {
        self.places(|mark| mark & ACCEPTED != 0)
    }

    pub fn in_buckets(&self, wanted: impl Fn(u16) -> bool) -> impl Iterator<Item = usize> {
        self.places(move |mark| wanted(mark & BUCKET))
    }

    fn places(&self, wanted: impl Fn(u16) -> bool) -> impl Iterator<Item = usize> {
        self.0.iter().enumerate().filter(move |&(_, &mark)| wanted(mark)).map(|(place, _)| place)
    }
}
