//! The faults that strike during the storm.

use fastrand::Rng;

use super::{MILLI, Micros};
use crate::protocol::{ReplicaId, ReplicaSet};

#[derive(Debug)]
pub enum Fault {
    /// Messages from one set to another are lost; the other direction is a fault of its own.
    Cut {
        from: ReplicaSet,
        to: ReplicaSet,
        lasts: Micros,
    },
    Pause {
        replica: ReplicaId,
        lasts: Micros,
    },
    /// For good.
    Crash(ReplicaId),
    /// It comes back empty if it has no disk or is `wiped`, and otherwise without what was unsynced.
    Restart {
        replica: ReplicaId,
        after: Micros,
        wiped: bool,
    },
    /// An operator asks replica `via` to add or to remove a member.
    Add {
        via: ReplicaId,
    },
    Remove {
        via: ReplicaId,
        leaver: ReplicaId,
    },
    /// Sets how far its wall clock is off, so that the clock may also jump back.
    Skew {
        replica: ReplicaId,
        millis: i64,
    },
    /// A false alarm, or a true one, of the failure detector.
    Suspect {
        replica: ReplicaId,
        suspect: ReplicaId,
    },
}

/// A schedule of faults within the first `storm` microseconds.
pub fn storm(founders: usize, storm: Micros, rng: &mut Rng) -> Vec<(Micros, Fault)> {
    let mut faults = Vec::new();
    let all: ReplicaSet = ReplicaId::all().take(founders + 1).collect();
    let kinds = [12, 16, 24][rng.usize(..3)];
    for _ in 0..rng.usize(..24) {
        let (at, lasts) = (rng.u64(..storm), MILLI + (rng.u64(..storm / 2) >> rng.u32(..4)));
        let [replica, other] = [(); 2].map(|()| ReplicaId(rng.u8(1..=all.len() as u8)));
        let side: ReplicaSet = all.iter().filter(|_| rng.bool()).collect();
        let (one, rest) = (ReplicaSet::only(replica), all.without(side));
        let mut strike = |fault| faults.push((at, fault));
        match rng.u8(..kinds) {
            0 | 1 => strike(Fault::Cut { from: one, to: ReplicaSet::only(other), lasts }),
            2 => strike(Fault::Cut { from: all, to: one, lasts }),
            3 => strike(Fault::Cut { from: side, to: rest, lasts }),
            4 | 5 => {
                strike(Fault::Cut { from: side, to: rest, lasts });
                strike(Fault::Cut { from: rest, to: side, lasts });
            }
            6 | 7 => strike(Fault::Pause { replica, lasts }),
            8 => strike(Fault::Crash(replica)),
            9 | 10 => strike(Fault::Skew { replica, millis: rng.i64(-50..50) }),
            11 => strike(Fault::Suspect { replica, suspect: other }),
            12..=14 => {
                strike(Fault::Restart { replica, after: lasts / 8, wiped: rng.u8(..4) == 0 })
            }
            15 => {
                let power_cut =
                    |replica| Fault::Restart { replica, after: lasts / 8, wiped: false };
                all.iter().map(power_cut).for_each(strike);
            }
            16..=18 => strike(Fault::Add { via: replica }),
            _ => strike(Fault::Remove { via: replica, leaver: other }),
        }
    }
    faults
}
