//! Sorts a worker's transactions into groups, so that no two groups have a key in common.
//!
//! All that wait on overlapping keys form one group. So however many clients want a key, a worker
//! has one bundle for it at a time, and the more of them wait, the more that bundle does.

use foldhash::{HashMap, HashSet};
use slab::Slab;
use smallvec::SmallVec;

use super::group::{Group, Member, Stage};
use crate::protocol::Key;

/// A group takes no further member once it has this many, or this many keys.
const MAX_MEMBERS: usize = 4096;
const MAX_KEYS: usize = 4096;

pub struct Queue<T> {
    pub groups: Slab<Group<T>>,
    group_of: HashMap<Key, usize>,
    /// Those that have yet to be sorted, in order.
    unsorted: Vec<Member<T>>,
    /// Those that wait for a group to end, and their keys, on which nobody may overtake them.
    blocked: Vec<Member<T>>,
    reserved: HashSet<Key>,
}

impl<T> Queue<T> {
    pub fn new() -> Self {
        let (groups, group_of, unsorted, blocked, reserved) = Default::default();
        Self { groups, group_of, unsorted, blocked, reserved }
    }

    pub fn has_unsorted(&self) -> bool {
        !self.unsorted.is_empty()
    }

    pub fn push(&mut self, member: Member<T>) {
        self.unsorted.push(member);
    }

    pub fn waiting(&mut self) -> impl Iterator<Item = &mut Member<T>> {
        self.blocked.iter_mut().chain(&mut self.unsorted)
    }

    /// Gives the groups that it has formed.
    pub fn sort(&mut self) -> Vec<usize> {
        let mut formed = Vec::new();
        for member in
            std::mem::take(&mut self.unsorted).into_iter().filter(|it| it.origin.is_some())
        {
            let Some(index) = self.group_for(&member.work.keys) else {
                self.reserved.extend(member.work.keys.iter().cloned());
                self.blocked.push(member);
                continue;
            };
            self.add_keys(index, &member.work.keys);
            self.groups[index].members.push(member);
            formed.push(index);
        }
        formed.sort_unstable();
        formed.dedup();
        formed.retain(|&index| self.groups.contains(index));
        formed
    }

    /// Adds keys that a group has found by running, unless one of them is another's. They must be
    /// new to it, and distinct.
    pub fn try_add_keys(&mut self, index: usize, keys: &[Key]) -> bool {
        let are_free = keys.iter().all(|key| !self.group_of.contains_key(key));
        if are_free {
            self.add_keys(index, keys);
        }
        are_free
    }

    /// Ends a group. Any members that are left in it go first in line.
    pub fn dissolve(&mut self, index: usize) {
        let Group { mut members, keys, is_followed, .. } = self.groups.remove(index);
        keys.iter().for_each(|key| _ = self.group_of.remove(key));
        if is_followed || !members.is_empty() {
            members.append(&mut self.blocked);
            members.append(&mut self.unsorted);
            (self.unsorted, self.reserved) = (members, HashSet::default());
        }
    }

    /// Lets go of the room that a large bundle took.
    pub fn shrink(&mut self) {
        self.group_of.shrink_to(2 * self.group_of.len());
    }

    fn add_keys(&mut self, index: usize, keys: &[Key]) {
        self.group_of.reserve(keys.len());
        let is_new = |key: &&Key| self.group_of.insert((*key).clone(), index) != Some(index);
        self.groups[index].keys.extend(keys.iter().filter(is_new).cloned());
    }

    /// Joins the groups that have any of these keys into one, unless the keys must be waited for.
    fn group_for(&mut self, keys: &[Key]) -> Option<usize> {
        let mut met: SmallVec<[usize; 4]> =
            keys.iter().filter_map(|key| self.group_of.get(key).copied()).collect();
        met.sort_unstable();
        met.dedup();
        let groups = || met.iter().map(|&index| &self.groups[index]);
        let may_join = groups().all(|group| matches!(group.stage, Stage::Forming))
            && groups().map(|group| group.members.len()).sum::<usize>() < MAX_MEMBERS
            && groups().map(|group| group.keys.len()).sum::<usize>() < MAX_KEYS;
        if !may_join || keys.iter().any(|key| self.reserved.contains(key)) {
            met.iter().for_each(|&index| self.groups[index].is_followed = true);
            return None;
        }
        let Some(&first) = met.first() else { return Some(self.groups.insert(Group::new())) };
        for &other in &met[1..] {
            let Group { members, keys, is_followed, .. } = self.groups.remove(other);
            self.add_keys(first, &keys);
            self.groups[first].members.extend(members);
            self.groups[first].is_followed |= is_followed;
        }
        Some(first)
    }
}
