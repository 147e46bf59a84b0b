//! A worker's lines of blocked clients, and their timers. Every replica applies every commit, so a
//! write through any replica moves them.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::line::{Line, Situation};
use crate::protocol::{Command, Key, Node, ReplicaId};
use crate::transaction::task::{Awaited, LineId, LineQuery, Moment, Place};
use crate::value::{Draft, Value};

/// With this many lines, news of any further one is ignored.
const MAX_LINES: usize = 1 << 16;

/// The places of a replica's first clients in a line.
#[derive(Serialize, Deserialize)]
pub struct LineNews(pub LineId, Vec<Place>);

/// `T` tells where a result must go.
pub struct Lines<T> {
    lines: BTreeMap<LineId, Line<T>>,
    /// For a line, or for one of its clients.
    timers: Timers,
    /// The lines that must be reviewed.
    stirred: BTreeSet<LineId>,
    /// For the other replicas.
    pub untold: Vec<LineNews>,
}

type TimerId = (LineId, Option<Place>);

#[derive(Default)]
struct Timers {
    by_id: BTreeMap<TimerId, Instant>,
    by_time: BTreeSet<(Instant, TimerId)>,
}

/// How a lock's owner is known in a line.
pub fn owner_hash(owner: &[u8]) -> u64 {
    xxh3_64(owner)
}

impl<T> Lines<T> {
    pub fn new() -> Self {
        let (lines, timers, stirred, untold) = Default::default();
        Self { lines, timers, stirred, untold }
    }

    /// Whether any of our own clients waits.
    pub fn has_waiters(&self) -> bool {
        !self.timers.by_id.is_empty() || self.has_work()
    }

    pub fn has_work(&self) -> bool {
        !self.stirred.is_empty() || !self.untold.is_empty()
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.timers.by_time.first().map(|(time, _)| *time)
    }

    pub fn hear(&mut self, from: ReplicaId, LineNews(id, places): LineNews, now: Instant) {
        if self.lines.len() < MAX_LINES || self.lines.contains_key(&id) {
            self.lines.entry(id.clone()).or_insert_with(|| Line::new(now)).hear(from, places, now);
            self.stirred.insert(id);
        }
    }

    pub fn forget_old_rivals(&mut self, now: Instant) {
        self.lines.retain(|_, line| {
            line.forget_old_rivals(now);
            line.len() > 0
        });
    }

    pub fn on_change(&mut self, key: Key, now: Instant) {
        let on_key = LineId(key.clone(), Awaited::ListItem)..=LineId(key, Awaited::Lock);
        for (id, line) in self.lines.range_mut(on_key) {
            line.note_progress(now);
            self.stirred.insert(id.clone());
        }
    }

    /// `value` is this replica's copy of the key.
    pub fn add(
        &mut self,
        origin: T,
        (id, query): (LineId, LineQuery),
        value: &Value,
        moment: Moment,
        ended: &mut Vec<(T, bool)>,
    ) {
        let replaced = match query {
            LineQuery::IsOpen => {
                let waiting = self.lines.get(&id).map_or(0, Line::len);
                let draft = Draft::new(value, moment.wall);
                let is_open = waiting == 0 || id.1.supply(&draft) > waiting || !id.1.fits(&draft);
                return ended.push((origin, is_open));
            }
            LineQuery::Wait { place, owner, deadline } => {
                self.timers.set((id.clone(), Some(place)), deadline);
                let line = self.lines.entry(id.clone()).or_insert_with(|| Line::new(moment.now));
                line.wait(place, owner, origin, moment.now)
            }
            LineQuery::Leave(place) => {
                self.timers.set((id.clone(), Some(place)), None);
                ended.push((origin, true));
                self.lines.get_mut(&id).and_then(|line| line.leave(place))
            }
        };
        ended.extend(replaced.map(|request| (request, false)));
        self.stirred.insert(id);
    }

    pub fn poll<C: Command<Value = Value>>(
        &mut self,
        node: &Node<C>,
        moment: Moment,
        ended: &mut Vec<(T, bool)>,
    ) {
        while let Some((id, place)) = self.timers.pop_due(moment.now) {
            let late = place.and_then(|place| self.lines.get_mut(&id)?.take_request(place));
            ended.extend(late.map(|request| (request, false)));
            self.stirred.insert(id);
        }
        for id in std::mem::take(&mut self.stirred) {
            let situation = situation(&id, node, moment);
            let Entry::Occupied(mut entry) = self.lines.entry(id.clone()) else { continue };
            let line = entry.get_mut();
            let wake = |request, is_turn| ended.push((request, is_turn));
            let next = line.has_ours().then(|| line.review(&situation, wake));
            self.untold.extend(line.news().map(|places| LineNews(id.clone(), places)));
            self.timers.set((id, None), next);
            if line.len() == 0 {
                entry.remove();
            }
        }
    }
}

impl Timers {
    fn set(&mut self, id: TimerId, time: Option<Instant>) {
        if let Some(old) = self.by_id.remove(&id) {
            self.by_time.remove(&(old, id.clone()));
        }
        if let Some(time) = time {
            self.by_id.insert(id.clone(), time);
            self.by_time.insert((time, id));
        }
    }

    fn pop_due(&mut self, now: Instant) -> Option<TimerId> {
        self.by_time.first().filter(|(time, _)| *time <= now)?;
        let (_, id) = self.by_time.pop_first()?;
        self.by_id.remove(&id);
        Some(id)
    }
}

fn situation<C: Command<Value = Value>>(
    LineId(key, awaited): &LineId,
    node: &Node<C>,
    Moment { now, wall }: Moment,
) -> Situation {
    let (cx, draft) = (&node.cx, Draft::new(&node.own_copy(key), wall));
    // Expiry changes no register until somebody looks.
    let left = draft.deadline().map(|it| it.saturating_sub(wall).clamp(0, u32::MAX.into()) as u64);
    Situation {
        me: cx.members.me,
        now,
        supply: awaited.supply(&draft),
        holder: draft.lock().ok().flatten().map(|lock| owner_hash(&lock.owner)),
        expiry: left.map(|millis| now + Duration::from_millis(millis + 1)),
        round_trip: Duration::from_millis(cx.quorum_trip.into()),
        has_majority: cx.members.is_majority(cx.responsive()),
    }
}
