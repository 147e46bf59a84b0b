//! Bad luck that befalls one kind of message, which stretches the moments between two steps.

use fastrand::Rng;
use strum::{EnumIter, IntoEnumIterator};

use super::{MILLI, Micros};
use crate::protocol::message::Question;
use crate::protocol::message::bundle::{Ask, Topic};
use crate::protocol::message::upkeep::Upkeep;
use crate::protocol::{Message, ReplicaId, ReplicaSet, Value};
use crate::verification::replica::Envelope;

#[derive(Debug)]
pub struct Curse {
    kind: Kind,
    /// It befalls what these are sent.
    victims: ReplicaSet,
    chance: f32,
    /// How late a message may be. With `None` it is lost.
    pub delay: Option<Micros>,
}

#[derive(Clone, Copy, Debug, PartialEq, EnumIter)]
pub enum Kind {
    Questions,
    Accepts,
    Commits,
    Replies,
    /// Copies are slow.
    Pages,
    Sweeps,
    /// Some members lag in an old epoch.
    Views,
    Reconfigurer,
    Pieces,
    Votes,
    Verdicts,
}

impl Curse {
    pub fn new(bundles: bool, rng: &mut Rng) -> Self {
        let everyone = rng.bool();
        Self {
            kind: rng.choice(Vec::from_iter(Kind::all(bundles))).unwrap(),
            victims: ReplicaId::all().filter(|_| everyone || rng.bool()).collect(),
            chance: [0.6, 0.6, 0.9, 1.0][rng.usize(..4)],
            delay: [None, None, Some(20 * MILLI), Some(150 * MILLI)][rng.usize(..4)],
        }
    }

    pub fn befalls<V: Value>(&self, envelope: &Envelope<V>, rng: &mut Rng) -> bool {
        self.victims.contains(envelope.to)
            && self.kind == Kind::of(&envelope.message)
            && rng.f32() < self.chance
    }
}

impl Kind {
    /// Those of bundles come twice, or not at all.
    pub fn all(bundles: bool) -> impl Iterator<Item = Self> {
        let of_bundles = [Self::Pieces, Self::Votes, Self::Verdicts];
        let others = Self::iter().filter(move |kind| !of_bundles.contains(kind));
        others.chain(of_bundles.repeat(if bundles { 2 } else { 0 }))
    }

    pub fn of<V: Value>(message: &Message<V>) -> Self {
        match message {
            Message::Request(request) => match request.question {
                Question::Accept(_) => Self::Accepts,
                Question::Confirm { .. } => Self::Commits,
                _ => Self::Questions,
            },
            Message::Commit(..) => Self::Commits,
            Message::Reply { .. } => Self::Replies,
            Message::Upkeep(.., upkeep) if matches!(**upkeep, Upkeep::Sweep(..)) => Self::Sweeps,
            Message::Upkeep(..) => Self::Pages,
            Message::Bundle(message) => match &message.topic {
                Topic::Ask(.., Ask::Check(_) | Ask::Hold(_)) => Self::Pieces,
                Topic::Ask(.., Ask::Probe(_) | Ask::Accept(..)) => Self::Votes,
                Topic::Answer(..) => Self::Replies,
                _ => Self::Verdicts,
            },
            Message::View(_) => Self::Views,
            Message::Reconfigure(..) => Self::Reconfigurer,
        }
    }
}
