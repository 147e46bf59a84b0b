//! What a quorum of promises obliges a proposer to do.
//!
//! An All-aboard accept has no propose round to bring its base up to date. It is *stale* if a write
//! newer than its base had completed before it was sent, and committing it would lose that write.
//! A proposer helps it only if a whole quorum reports it, which is safe by this invariant:
//!
//! **Every quorum that could be unanimous on an All-aboard accept, in its own view or any later one,
//! meets every write that completed before the accept was sent.**
//!
//! 1. An acceptor that holds a newer value refuses the accept (`Rule::BaseCheck`), and so does one in
//!    another epoch. So only members of its own view that lack the write can take a stale accept.
//! 2. All-aboard starts only in a settled view (`Rule::SettledView`), where a majority holds each
//!    completed write. Fewer than half of the seats can therefore take it. While four members refresh,
//!    two of them may lack a write, and those two are a quorum after one more removal.
//! 3. Those seats stay short of a quorum while the quorum keeps its size or grows, and also when an even
//!    number of seats loses one: one of four is no quorum of three. A member that copies adopts the
//!    accept only from a whole quorum, so it adds no holder.
//! 4. When an odd number of seats loses one, a majority must refresh before the next change, and each
//!    drops the accept (`Rule::DiscardAllAboard`). Again fewer than half of the seats hold it.

use crate::protocol::data::Value;
use crate::protocol::facts::Accepted;
use crate::protocol::rule::Rule;

#[derive(Clone, Debug, Hash)]
pub struct Promises<V: Value> {
    highest: Option<Accepted<V>>,
    /// Whether every promise so far reported the same accept.
    unanimous: bool,
}

pub enum Obligation<V: Value> {
    Free,
    /// Free, although an All-aboard accept was reported.
    Ignore,
    Help(Accepted<V>),
}

impl<V: Value> Promises<V> {
    pub fn new(own: Option<Accepted<V>>) -> Self {
        Self { highest: own, unanimous: true }
    }

    pub fn add(&mut self, accepted: Option<Accepted<V>>) {
        let [theirs, highest] =
            [&accepted, &self.highest].map(|it| it.as_ref().map(Accepted::identity));
        self.unanimous &= theirs == highest;
        if theirs.map(|(ballot, _)| ballot) > highest.map(|(ballot, _)| ballot) {
            self.highest = accepted;
        }
    }

    /// An All-aboard accept that one promise lacks can never gather every ack, so it may be ignored.
    /// It also must be: only a majority can vouch that its base was fresh.
    pub fn obligation(&mut self) -> Obligation<V> {
        let vouched_for = self.unanimous || !Rule::UnanimousHelp.holds();
        match self.highest.take() {
            None => Obligation::Free,
            Some(it) if !it.ballot.is_all_aboard() && !Rule::HelpAccepted.holds() => {
                Obligation::Free
            }
            Some(accepted) if accepted.ballot.is_all_aboard() && !vouched_for => Obligation::Ignore,
            Some(accepted) => Obligation::Help(accepted),
        }
    }
}
