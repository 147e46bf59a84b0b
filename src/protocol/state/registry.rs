//! The latest committed RMW of every session, which is what keeps an RMW from committing twice.

use std::collections::BTreeSet;

use crate::protocol::ids::{ComputationId, RmwId, SessionId};
use crate::protocol::rule::Rule;

#[derive(Clone, Debug, Hash)]
pub struct Registry {
    /// By replica, then by session.
    latest: Vec<Vec<ComputationId>>,
    /// Sessions that changed since they were last stored. `None` if nothing is stored.
    dirty: Option<BTreeSet<SessionId>>,
}

impl Registry {
    pub fn new(durable: bool) -> Self {
        Self { latest: Vec::new(), dirty: durable.then(BTreeSet::new) }
    }

    pub fn record(&mut self, id: ComputationId) {
        let session = id.rmw.session;
        let latest = grown(grown(&mut self.latest, session.replica.0.into()), session.index.into());
        if (id.rmw.epoch, id.rmw.sequence) > (latest.rmw.epoch, latest.rmw.sequence) {
            *latest = id;
            self.dirty.as_mut().map(|dirty| dirty.insert(session));
        }
    }

    /// The computation of `rmw` that is known to be committed.
    ///
    /// Only an RMW's issuer asks, and its session does not move on until it has the answer. So an
    /// RMW that the registry has forgotten is one that nobody waits for.
    pub fn committed(&self, rmw: RmwId) -> Option<ComputationId> {
        self.latest_of(rmw.session).filter(|latest| latest.rmw == rmw && Rule::Registry.holds())
    }

    pub fn entries(&self) -> impl Iterator<Item = ComputationId> {
        self.latest.iter().flatten().copied().filter(|id| *id != ComputationId::default())
    }

    pub fn is_dirty(&self) -> bool {
        self.dirty.as_ref().is_some_and(|sessions| !sessions.is_empty())
    }

    pub fn take_dirty(&mut self) -> impl Iterator<Item = ComputationId> {
        let sessions = self.dirty.as_mut().map(std::mem::take);
        sessions.into_iter().flatten().filter_map(|session| self.latest_of(session))
    }

    fn latest_of(&self, session: SessionId) -> Option<ComputationId> {
        self.latest.get(usize::from(session.replica.0))?.get(usize::from(session.index)).copied()
    }
}

fn grown<T: Default>(items: &mut Vec<T>, index: usize) -> &mut T {
    if items.len() <= index {
        items.resize_with(index + 1, T::default);
    }
    &mut items[index]
}
