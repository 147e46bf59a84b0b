//! Sorts a worker's transactions into groups, so that no two groups have a key in common.
//!
//! All that wait on overlapping keys form one group. So however many clients want a key, a worker
//! has one bundle for it at a time, and the more of them wait, the more that bundle does.
//! Those that have met no rival are put together too, as far as `pool` allows.

use foldhash::{HashMap, HashSet};
use slab::Slab;
use smallvec::SmallVec;

use super::group::{Group, Member, Stage};
use super::pool::PoolSize;
use crate::protocol::Key;

/// A group takes no further member once it has this many, or this many keys.
const MAX_MEMBERS: usize = 4096;
const MAX_KEYS: usize = 4096;

pub struct Queue<T> {
    pub groups: Slab<Group<T>>,
    pub pool_size: PoolSize,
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
        Self { groups, pool_size: PoolSize::new(), group_of, unsorted, blocked, reserved }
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
        // Reads are pooled apart, since they need no holds.
        let (mut formed, mut pools) = (Vec::new(), [None; 2]);
        for member in
            std::mem::take(&mut self.unsorted).into_iter().filter(|it| it.origin.is_some())
        {
            let Some(met) = self.groups_to_join(&member.work.keys) else {
                self.reserved.extend(member.work.keys.iter().cloned());
                self.blocked.push(member);
                continue;
            };
            let index = match met[..] {
                [] if member.has_had_setbacks() => self.groups.insert(Group::new()),
                [] => self.pool_for(&member, &mut pools[usize::from(member.work.only_reads)]),
                [first, ref others @ ..] => {
                    pools.iter_mut().for_each(|pool| _ = pool.take_if(|it| others.contains(it)));
                    others.iter().for_each(|&other| self.merge(other, first));
                    first
                }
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

    /// Has the members of a pool run apart, once it is dissolved.
    pub fn split_pool(&mut self, index: usize) {
        let Group { members, keys, .. } = &mut self.groups[index];
        self.pool_size.on_spoilt(keys.len());
        members.iter_mut().for_each(|member| member.has_left_a_pool = true);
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

    /// The pool that is `open`, or a new one if that has no room.
    fn pool_for(&mut self, member: &Member<T>, open: &mut Option<usize>) -> usize {
        match open.map(|index| (index, &mut self.groups[index])) {
            Some((index, pool))
                if self.pool_size.allows(pool.keys.len() + member.work.keys.len()) =>
            {
                pool.is_pool = true;
                index
            }
            _ => *open.insert(self.groups.insert(Group::new())),
        }
    }

    fn merge(&mut self, from: usize, into: usize) {
        let Group { members, keys, is_followed, is_pool, .. } = self.groups.remove(from);
        self.add_keys(into, &keys);
        let group = &mut self.groups[into];
        group.members.extend(members);
        group.is_followed |= is_followed;
        group.is_pool |= is_pool;
    }

    /// The groups that have any of these keys, unless the keys must be waited for.
    fn groups_to_join(&mut self, keys: &[Key]) -> Option<SmallVec<[usize; 4]>> {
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
        Some(met)
    }
}
