//! What a quorum of promises obliges a proposer to do.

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
            Some(accepted) if accepted.ballot.is_all_aboard() && !vouched_for => Obligation::Ignore,
            Some(accepted) => Obligation::Help(accepted),
        }
    }
}
