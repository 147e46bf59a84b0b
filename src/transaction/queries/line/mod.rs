//! The clients, on all replicas, that wait for one key's items or lock, and whose turn it is.
//!
//! Each replica tells the others the places of its first few. So all know the head of the line, and
//! only as many are woken as the key can serve. That is a hint: the key itself decides who gets what.

#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use crate::protocol::ReplicaId;
use crate::transaction::task::Place;

/// How many places a replica tells of.
const TOLD_PLACES: usize = 32;
/// How long what it has told stands. It tells again with each recheck.
const RIVALS_LIFETIME: Duration = Duration::from_millis(2500);
/// The first of ours looks at the key this often, in case this replica has missed a write.
const RECHECK: Duration = Duration::from_secs(1);
/// How long the first in line may leave the key untouched, before all of its replica are passed over.
const PATIENCE: Duration = Duration::from_millis(100);
/// How long those behind the first wait for it, although there is enough for them too. That keeps the
/// order of a few items.
const STAGGER: Duration = Duration::from_millis(5);
/// They do not if the key last had something less than this long ago, or a stream of items would go
/// one at a time.
const STREAM: Duration = Duration::from_millis(50);
/// The patience and the stagger are longer by this many round trips to a majority.
const ROUND_TRIPS: u32 = 6;

/// `T` tells where a result must go.
pub struct Line<T> {
    /// One that has been woken has no request, and keeps its place until it leaves.
    ours: BTreeMap<Place, Waiter<T>>,
    by_owner: BTreeSet<(u64, Place)>,
    rivals: Vec<Rivals>,
    /// Since when the key has had something to give, and when it or the rivals last changed.
    supplied_since: Option<Instant>,
    last_progress: Instant,
    /// When it last ran out.
    exhausted: Option<Instant>,
    next_recheck: Instant,
    /// `None` if the peers must be told whatever there is.
    told: Option<Vec<Place>>,
}

struct Waiter<T> {
    request: Option<T>,
    owner: Option<u64>,
}

struct Rivals {
    replica: ReplicaId,
    places: Vec<Place>,
    until: Instant,
}

/// What this replica knows of the key and the cluster.
pub struct Situation {
    pub me: ReplicaId,
    pub now: Instant,
    pub supply: usize,
    /// A hash of the owner, if it is a lock that is held.
    pub holder: Option<u64>,
    pub expiry: Option<Instant>,
    pub round_trip: Duration,
    pub has_majority: bool,
}

impl<T> Line<T> {
    pub fn new(now: Instant) -> Self {
        let (ours, by_owner, rivals, supplied_since, exhausted) = Default::default();
        let (last_progress, next_recheck, told) = (now, now + RECHECK, Some(Vec::new()));
        Self {
            ours,
            by_owner,
            rivals,
            supplied_since,
            last_progress,
            exhausted,
            next_recheck,
            told,
        }
    }

    pub fn len(&self) -> usize {
        self.ours.len() + self.rivals.iter().map(|it| it.places.len()).sum::<usize>()
    }

    pub fn has_ours(&self) -> bool {
        !self.ours.is_empty()
    }

    /// Gives any request that this one replaces.
    pub fn wait(
        &mut self,
        place: Place,
        owner: Option<u64>,
        request: T,
        now: Instant,
    ) -> Option<T> {
        if self.ours.is_empty() {
            (self.supplied_since, self.next_recheck) = (None, now + RECHECK);
        }
        self.by_owner.extend(owner.map(|owner| (owner, place)));
        self.ours.insert(place, Waiter { request: Some(request), owner })?.request
    }

    pub fn take_request(&mut self, place: Place) -> Option<T> {
        self.ours.get_mut(&place)?.request.take()
    }

    pub fn leave(&mut self, place: Place) -> Option<T> {
        let Waiter { request, owner } = self.ours.remove(&place)?;
        owner.map(|owner| self.by_owner.remove(&(owner, place)));
        request
    }

    pub fn hear(&mut self, replica: ReplicaId, mut places: Vec<Place>, now: Instant) {
        places.truncate(TOLD_PLACES);
        let first =
            |rivals: &[Rivals]| rivals.iter().filter_map(|it| it.places.first().copied()).min();
        let before = first(&self.rivals);
        self.rivals.retain(|rivals| rivals.replica != replica);
        self.rivals.push(Rivals { replica, places, until: now + RIVALS_LIFETIME });
        if first(&self.rivals) != before {
            self.note_progress(now);
        }
    }

    pub fn forget_old_rivals(&mut self, now: Instant) {
        self.rivals.retain(|rivals| now < rivals.until);
    }

    pub fn note_progress(&mut self, now: Instant) {
        self.last_progress = now;
    }

    /// Our first places, if the peers should be told them.
    pub fn news(&mut self) -> Option<Vec<Place>> {
        let first: Vec<Place> = self.ours.keys().copied().take(TOLD_PLACES).collect();
        (self.told.replace(first.clone()).as_ref() != Some(&first)).then_some(first)
    }

    /// Wakes whoever is due, each with whether it is its turn. Gives when to look again at the latest.
    pub fn review(&mut self, situation: &Situation, mut wake: impl FnMut(T, bool)) -> Instant {
        let (due, next) = self.whose_turn(situation);
        let mut wake = |waiter: &mut Waiter<T>, is_turn| {
            waiter.request.take().into_iter().for_each(|request| wake(request, is_turn));
        };
        for place in due {
            self.ours.get_mut(&place).into_iter().for_each(|waiter| wake(waiter, true));
        }
        if situation.now >= self.next_recheck {
            (self.next_recheck, self.told) = (situation.now + RECHECK, None);
            // Without a majority each must find that out, so that it can go to another replica.
            let count = if situation.has_majority { 1 } else { usize::MAX };
            self.ours.values_mut().take(count).for_each(|waiter| wake(waiter, false));
        }
        next.map_or(self.next_recheck, |next| next.min(self.next_recheck))
    }

    /// With when that may change by itself.
    fn whose_turn(&mut self, situation: &Situation) -> (Vec<Place>, Option<Instant>) {
        let Situation { me, now, supply, holder, expiry, round_trip, .. } = *situation;
        if supply == 0 {
            self.exhausted = self.supplied_since.take().map(|_| now).or(self.exhausted);
            // A lock's owner may take it again.
            let owns = |holder| self.by_owner.range((holder, Place(0))..=(holder, Place(u64::MAX)));
            return (holder.into_iter().flat_map(owns).map(|it| it.1).collect(), expiry);
        }
        let (since, exchange) = (*self.supplied_since.get_or_insert(now), ROUND_TRIPS * round_trip);
        let mut overdue = self.last_progress.max(since) + PATIENCE + exchange;
        if now >= overdue {
            let first = self.head(me, 1).first().map(|&(_, replica)| replica);
            self.rivals.retain(|rivals| Some(rivals.replica) != first);
            (self.last_progress, overdue) = (now, now + PATIENCE + exchange);
        }
        let is_stream = self.exhausted.is_some_and(|then| since < then + STREAM);
        let together = if is_stream { since } else { since + STAGGER + exchange };
        let (count, next) = if now < together { (1, together) } else { (supply, overdue) };
        let ours = self.head(me, count).into_iter().filter(|&(_, replica)| replica == me);
        (ours.map(|(place, _)| place).collect(), Some(next))
    }

    fn head(&self, me: ReplicaId, count: usize) -> Vec<(Place, ReplicaId)> {
        let theirs =
            self.rivals.iter().flat_map(|it| it.places.iter().map(|&place| (place, it.replica)));
        let mut all: Vec<_> =
            self.ours.keys().take(count).map(|&it| (it, me)).chain(theirs).collect();
        all.sort_unstable();
        all.truncate(count);
        all
    }
}
