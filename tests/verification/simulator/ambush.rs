//! A fault that strikes just as one kind of message arrives, which is when it does the most harm.

use fastrand::Rng;

use super::MILLI;
use super::curse::Kind;
use super::faults::Fault;
use crate::protocol::{ReplicaId, ReplicaSet, Value};
use crate::verification::replica::Envelope;

#[derive(Debug)]
pub struct Ambush {
    kind: Kind,
    chance: f32,
    strikes_sender: bool,
    weapon: Weapon,
    /// How many more times it may strike, so that the cluster also gets on.
    strikes: u8,
}

#[derive(Clone, Copy, Debug)]
enum Weapon {
    Restart,
    Wipe,
    Mute,
    Shrink,
}

impl Ambush {
    pub fn new(bundles: bool, rng: &mut Rng) -> Self {
        let kinds = Kind::all(bundles)
            .filter(|&kind| kind != Kind::Views)
            .chain([Kind::Accepts, Kind::Commits]);
        let weapons =
            [Weapon::Restart, Weapon::Restart, Weapon::Wipe, Weapon::Mute, Weapon::Shrink];
        Self {
            kind: rng.choice(kinds.collect::<Vec<_>>()).unwrap(),
            chance: [0.02, 0.1, 0.4][rng.usize(..3)],
            strikes_sender: rng.bool(),
            weapon: rng.choice(weapons).unwrap(),
            strikes: 8,
        }
    }

    pub fn spring<V: Value>(&mut self, envelope: &Envelope<V>, rng: &mut Rng) -> Option<Fault> {
        if self.kind != Kind::of(&envelope.message) || rng.f32() >= self.chance {
            return None;
        }
        self.strikes = self.strikes.checked_sub(1)?;
        let replica = if self.strikes_sender { envelope.from } else { envelope.to };
        let (after, lasts) = (rng.u64(..MILLI), rng.u64(..80 * MILLI));
        Some(match self.weapon {
            Weapon::Restart => Fault::Restart { replica, after, wiped: false },
            Weapon::Wipe => Fault::Restart { replica, after, wiped: true },
            Weapon::Mute => Fault::Cut {
                from: ReplicaSet::only(replica),
                to: ReplicaId::all().collect(),
                lasts,
            },
            Weapon::Shrink => Fault::Resize { seats: 3 },
        })
    }
}
