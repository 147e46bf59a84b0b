//! The faults that strike during the storm.

use fastrand::Rng;
use strum::{EnumIter, IntoEnumIterator};

use super::{MILLI, Micros};
use crate::protocol::{MAX_REPLICAS, ReplicaId, ReplicaSet};

#[derive(Debug)]
pub enum Fault {
    /// Messages from one set to another are lost; the other direction is a fault of its own.
    Cut {
        from: ReplicaSet,
        to: ReplicaSet,
        lasts: Micros,
    },
    /// They wait instead, and their senders know it.
    Congest {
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
    /// An operator adds or removes members, each as soon as it may, until there are this many.
    Resize {
        seats: usize,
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

#[derive(Clone, Copy, EnumIter)]
enum Kind {
    CutLink,
    Deafen,
    CutOneWay,
    Partition,
    Isolate,
    Congest,
    Pause,
    Crash,
    Skew,
    Suspect,
    Restart,
    Wipe,
    PowerCut,
    Add,
    Remove,
    Resize,
    Shrink,
}

/// A schedule of faults within the first `storm` microseconds.
///
/// Each seed draws from a few kinds of its own. A schedule that needs the same fault several times, or
/// needs another to stay away, is then far likelier than under one even mix.
///
/// Besides those, one replica is away for the length of the `absence`.
pub fn storm(
    founders: usize,
    storm: Micros,
    absence: Micros,
    rng: &mut Rng,
) -> Vec<(Micros, Fault)> {
    let all: ReplicaSet = ReplicaId::all().take(founders + 1).collect();
    let (at, replica) = (rng.u64(..storm - absence), ReplicaId(rng.u8(1..=founders as u8)));
    let away = match rng.u8(..3) {
        _ if absence == 0 => None,
        0 => Some(Fault::Cut { from: ReplicaSet::only(replica), to: all, lasts: absence }),
        1 => Some(Fault::Pause { replica, lasts: absence }),
        _ => Some(Fault::Restart { replica, after: absence, wiped: false }),
    };
    let mut faults: Vec<_> = away.map(|fault| (at, fault)).into_iter().collect();
    let kinds = [1, 2, 3, 4, 6, 24][rng.usize(..6)];
    let mix: Vec<Kind> = (0..kinds).filter_map(|_| rng.choice(Kind::iter())).collect();
    for _ in 0..rng.usize(..24) {
        let (at, lasts) = (rng.u64(..storm), MILLI + (rng.u64(..storm / 2) >> rng.u32(..4)));
        let [replica, other] = [(); 2].map(|()| ReplicaId(rng.u8(1..=all.len() as u8)));
        let side: ReplicaSet = all.iter().filter(|_| rng.bool()).collect();
        let (one, rest) = (ReplicaSet::only(replica), all.without(side));
        let cut = |from, to, lasts| Fault::Cut { from, to, lasts };
        let restart = |replica, wiped| Fault::Restart { replica, after: lasts / 8, wiped };
        let struck = match mix[rng.usize(..mix.len())] {
            Kind::CutLink => vec![cut(one, ReplicaSet::only(other), lasts)],
            Kind::Deafen => vec![cut(all, one, lasts)],
            Kind::CutOneWay => vec![cut(side, rest, lasts)],
            Kind::Partition => vec![cut(side, rest, lasts), cut(rest, side, lasts)],
            Kind::Isolate => vec![cut(one, all, lasts), cut(all, one, lasts)],
            Kind::Congest => vec![Fault::Congest { from: one, to: side, lasts }],
            Kind::Pause => vec![Fault::Pause { replica, lasts }],
            Kind::Crash => vec![Fault::Crash(replica)],
            Kind::Skew => vec![Fault::Skew { replica, millis: rng.i64(-50..50) }],
            Kind::Suspect => vec![Fault::Suspect { replica, suspect: other }],
            Kind::Restart => vec![restart(replica, false)],
            Kind::Wipe => vec![restart(replica, true)],
            Kind::PowerCut => all.iter().map(|replica| restart(replica, false)).collect(),
            Kind::Add => vec![Fault::Add { via: replica }],
            Kind::Remove => vec![Fault::Remove { via: replica, leaver: other }],
            Kind::Resize => vec![Fault::Resize { seats: rng.usize(3..=MAX_REPLICAS) }],
            Kind::Shrink => vec![Fault::Resize { seats: 3 }],
        };
        faults.extend(struck.into_iter().map(|fault| (at, fault)));
    }
    faults
}
