//! Sets of replicas, and quorums.

use super::ids::{Epoch, MAX_REPLICAS, ReplicaId};
use super::rule::Rule;

/// Replies are counted in sets, so a replica that answers twice counts once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ReplicaSet(u8);

impl ReplicaSet {
    pub fn only(replica: ReplicaId) -> Self {
        Self::from_iter([replica])
    }

    /// Those whose places are true, in a list that has an item for each member.
    pub fn of_places(places: [bool; MAX_REPLICAS]) -> Self {
        Self(places.iter().rfold(0, |set, &is_in| (set | u8::from(is_in)) << 1))
    }

    pub fn insert(&mut self, replica: ReplicaId) {
        self.0 |= 1 << replica.0;
    }

    pub fn set(&mut self, replica: ReplicaId, included: bool) {
        let one = Self::only(replica);
        *self = if included { self.with(one) } else { self.without(one) };
    }

    pub fn contains(self, replica: ReplicaId) -> bool {
        usize::from(replica.0) <= MAX_REPLICAS && self.0 & (1 << replica.0) != 0
    }

    pub fn with(self, others: Self) -> Self {
        Self(self.0 | others.0)
    }

    pub fn without(self, others: Self) -> Self {
        Self(self.0 & !others.0)
    }

    pub fn within(self, others: Self) -> Self {
        Self(self.0 & others.0)
    }

    pub fn overlaps(self, others: Self) -> bool {
        self.0 & others.0 != 0
    }

    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Without the id that names no replica.
    pub fn iter(mut self) -> impl Iterator<Item = ReplicaId> {
        self.0 &= !1;
        std::iter::from_fn(move || {
            let lowest = (!self.is_empty()).then(|| ReplicaId(self.0.trailing_zeros() as u8))?;
            self.0 &= self.0 - 1;
            Some(lowest)
        })
    }
}

impl FromIterator<ReplicaId> for ReplicaSet {
    fn from_iter<I: IntoIterator<Item = ReplicaId>>(replicas: I) -> Self {
        let mut set = Self::default();
        replicas.into_iter().for_each(|replica| set.insert(replica));
        set
    }
}

/// A view, reduced to what quorums need.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Members {
    pub me: ReplicaId,
    pub epoch: Epoch,
    /// Every seat, whether or not its holder votes.
    pub all: ReplicaSet,
    pub voters: ReplicaSet,
    /// Seats that nobody holds. They count toward the size of a quorum, and toward nothing else.
    pub vacant: ReplicaSet,
    /// Those that are copying: learners, and voters that are refreshing.
    pub backfilling: ReplicaSet,
    /// A learner whose new seat has made the quorum larger, as the fourth does.
    pub newcomer: ReplicaSet,
}

impl Members {
    /// Before the first view.
    pub fn none(me: ReplicaId) -> Self {
        let (epoch, all, voters, vacant, backfilling, newcomer) = Default::default();
        Self { me, epoch, all, voters, vacant, backfilling, newcomer }
    }

    /// The seats that somebody holds.
    pub fn held(self) -> ReplicaSet {
        self.all.without(self.vacant)
    }

    /// The other holders of seats, learners included.
    pub fn others(self) -> ReplicaSet {
        self.held().without(ReplicaSet::only(self.me))
    }

    /// The other voters.
    pub fn peers(self) -> ReplicaSet {
        self.voters.without(ReplicaSet::only(self.me))
    }

    /// Our place among the members, from 0.
    pub fn place(self) -> usize {
        self.all.iter().take_while(|&id| id < self.me).count()
    }

    pub fn we_vote(self) -> bool {
        self.voters.contains(self.me)
    }

    /// All-aboard needs every seat's vote, and a view in which a majority holds each completed
    /// write. `state::promises` has the argument.
    pub fn allow_all_aboard(self) -> bool {
        let settled = self.is_settled() || !Rule::SettledView.holds();
        self.we_vote() && self.voters == self.all && settled
    }

    /// Bundles need every voter to have finished copying, and quorums of the size that they have
    /// had. `bundle` has the argument.
    pub fn allow_bundles(self) -> bool {
        let resizing = self.backfilling.overlaps(self.voters) || !self.newcomer.is_empty();
        self.we_vote() && (!resizing || !Rule::HoldSettled.holds())
    }

    /// The quorums of the view before a newcomer was added. They decide what it waits for before it
    /// can copy, so its seat must not make them larger.
    pub fn before_newcomer(self) -> Self {
        Self { all: self.all.without(self.newcomer), ..self }
    }

    /// Whether we vote, and nobody is copying.
    pub fn is_settled(self) -> bool {
        self.we_vote() && self.backfilling.is_empty()
    }

    pub fn majority(self) -> usize {
        self.all.len() / 2 + 1
    }

    pub fn is_majority(self, replicas: ReplicaSet) -> bool {
        replicas.within(self.voters).len() >= self.majority()
    }
}
