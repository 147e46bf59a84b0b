//! The latest committed RMW of every session, which is what keeps an RMW from committing twice.

use super::ids::{ComputationId, RmwId};
use super::rule::Rule;

#[derive(Clone, Debug, Default, Hash)]
pub struct Registry {
    /// By replica, then by session.
    latest: Vec<Vec<ComputationId>>,
}

impl Registry {
    pub fn record(&mut self, id: ComputationId) {
        let session = id.rmw.session;
        let latest = grown(grown(&mut self.latest, session.replica.0.into()), session.index.into());
        if id.rmw.sequence > latest.rmw.sequence {
            *latest = id;
        }
    }

    /// The computation of `rmw` that is known to be committed.
    ///
    /// Only an RMW's issuer asks, and its session does not move on until it has the answer. So an
    /// RMW that the registry has forgotten is one that nobody waits for.
    pub fn committed(&self, rmw: RmwId) -> Option<ComputationId> {
        let sessions = self.latest.get(usize::from(rmw.session.replica.0))?;
        let latest = sessions.get(usize::from(rmw.session.index))?;
        (latest.rmw == rmw && Rule::Registry.holds()).then_some(*latest)
    }
}

fn grown<T: Default>(items: &mut Vec<T>, index: usize) -> &mut T {
    if items.len() <= index {
        items.resize_with(index + 1, T::default);
    }
    &mut items[index]
}
