//! What a quorum of promises obliges a proposer to do.
//!
//! As in any Paxos, it must help the highest classic accept that they report
//! (`Rule::HelpAccepted`). An All-aboard accept is different, since no propose round has brought
//! its base up to date. It is *stale* if a write newer than its base had completed before it was
//! sent. Its RMW would then be ordered before that write, though it began later: `SET 10` completes
//! at {1, 2}, and an `INCR` through 3, which missed it, answers 1.
//!
//! So a proposer helps an All-aboard accept only if its whole quorum reports it
//! (`Rule::UnanimousHelp`). Test: `stale_all_aboard_accept_is_never_helped`.
//!
//! *To ignore it otherwise is safe.* One that has every ack is reported by every promise (see
//! `issuer::proposer`). A member that lacks it has now promised a higher ballot, and will never
//! ack.
//!
//! *To help it then is safe*, by this invariant:
//!
//! **Every quorum that could be unanimous on an All-aboard accept, in its own view or any later
//! one, meets every write that completed before the accept was sent.**
//!
//! 1. An acceptor that holds a newer value refuses the accept (`Rule::BaseCheck`), and so does one
//!    in another epoch. So only members of its own view that lack the write can take a stale
//!    accept. Test: `all_aboard_accept_on_a_stale_base_is_refused`.
//! 2. All-aboard starts only in a view in which every seat votes and nobody is copying
//!    (`Rule::SettledView`). There a majority holds each completed write, so fewer than half of the
//!    seats can take the accept. Without this, two of four refreshing members may lack a write, and
//!    those two are a quorum after one more removal. Test:
//!    `an_rmw_that_starts_on_a_stale_base_while_four_members_refresh_loses_no_write`.
//! 3. Those seats stay short of a quorum while the quorum keeps its size or grows, and also when an
//!    even number of seats loses one: one of four is no quorum of three. A member that copies
//!    adopts the accept only if all its sources hold it, so it adds no holder. Nor does a vacant
//!    seat.
//! 4. When an odd number of seats loses one, a majority must refresh before the number changes
//!    again, and each drops the accept (`Copier::finish`). Again fewer than half of the seats hold
//!    it.

use crate::protocol::data::Value;
use crate::protocol::facts::Accepted;
use crate::protocol::rule::Rule;

/// The accepts that the promises for one ballot have reported so far.
#[derive(Clone, Debug, Hash)]
pub struct Promises<V: Value> {
    highest: Option<Accepted<V>>,
    /// Whether every promise so far reported the same accept.
    unanimous: bool,
}

pub enum Obligation<V: Value> {
    /// No accept was reported, so the proposer may put forward its own RMW.
    Free,
    /// Free, although an All-aboard accept was reported.
    Ignore,
    /// This one may have been chosen, so the proposer must put it forward in place of its own.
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

    /// To be called once, when a quorum has promised.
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
