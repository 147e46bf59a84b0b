//! How many keys each key space has, so that nobody need walk a shard to count them.

use std::ops::{Add, Sub};

use smallvec::SmallVec;

use crate::protocol::data::UnixMillis;

/// It includes keys that have expired, until they are removed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Count {
    pub keys: isize,
    /// How many of them have a deadline, and the sum of those.
    pub expiring: isize,
    pub deadlines: i128,
}

#[derive(Clone, Debug, Default)]
pub struct Census(SmallVec<[(u8, Count); 2]>);

impl Count {
    pub fn of_key(exists: bool, dead_after: Option<UnixMillis>) -> Self {
        let deadline = dead_after.filter(|_| exists);
        let (keys, expiring) = (exists.into(), deadline.is_some().into());
        Self { keys, expiring, deadlines: deadline.unwrap_or(0).into() }
    }
}

impl Add for Count {
    type Output = Self;

    fn add(self, Self { keys, expiring, deadlines }: Self) -> Self {
        Self {
            keys: self.keys + keys,
            expiring: self.expiring + expiring,
            deadlines: self.deadlines + deadlines,
        }
    }
}

impl Sub for Count {
    type Output = Self;

    fn sub(self, Self { keys, expiring, deadlines }: Self) -> Self {
        self + Self { keys: -keys, expiring: -expiring, deadlines: -deadlines }
    }
}

impl Census {
    pub fn of(&self, space: u8) -> Count {
        self.0.iter().find(|it| it.0 == space).map(|it| it.1).unwrap_or_default()
    }

    pub fn spaces(&self) -> impl Iterator<Item = (u8, Count)> {
        self.0.iter().copied()
    }

    pub fn add(&mut self, space: u8, difference: Count) {
        match self.0.iter_mut().find(|it| it.0 == space) {
            Some((_, count)) => *count = *count + difference,
            None => self.0.push((space, difference)),
        }
    }
}
