//! One replica's idea of the cluster's time: its monotonic clock, plus an offset that the wall clocks
//! correct.
//!
//! The invariant: a minority of wrong clocks never moves the offset away from the true time. The offset
//! rises only to a time that a majority of the clocks has certainly reached, and falls only to one that a
//! majority has certainly not passed. Any majority holds a right clock, so each such move is toward the
//! truth. Taking an average, or the middle of a round trip, would let a wrong clock or a slow link pull.

use strum::IntoStaticStr;

use super::span::{self, Span};
use super::{MILLISECOND, Micros, Reading};
use crate::protocol::{MAX_REPLICAS, ReplicaId, ReplicaSet};

/// Clocks agree if they are this close, beyond what a round trip explains.
pub const TOLERANCE: Micros = 100 * MILLISECOND;
/// If our wall clock gains this much on the monotonic one at once, the machine may have been suspended.
pub const JUMP: Micros = 50 * MILLISECOND;
/// How long a peer's reading counts after it has arrived.
const LIFETIME: Micros = 1000 * MILLISECOND;
/// A reading whose round trip was longer is ignored.
const SLOWEST: Micros = 5000 * MILLISECOND;
/// A reading whose round trip was longer is a poor one to start from, or to judge a clock by.
const PROMPT: Micros = 100 * MILLISECOND;
/// How long a replica that hears a majority, and is not sure of the time, waits for better readings.
const PATIENCE: Micros = 500 * MILLISECOND;
/// The same, if no replica that it hears has ever had the time, and their clocks disagree.
const COLD_PATIENCE: Micros = 3000 * MILLISECOND;

#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Source {
    /// It has just started, or may have been suspended. It must make and judge no deadline.
    Unknown,
    /// A majority of the members' clocks agree.
    Majority,
    /// None does, as far as it hears, so the time runs on from where it was.
    Monotonic,
}

pub struct Timekeeper {
    me: ReplicaId,
    /// The cluster's time less our monotonic clock's. A possible suspend leaves it as it was.
    offset: Option<Micros>,
    source: Source,
    /// Our wall clock, at the last update.
    own: Option<Span>,
    /// When it last jumped. A question that was asked before then may have spanned a suspend.
    jumped: Option<Micros>,
    /// Since when a majority has been heard, while the source is unknown.
    majority_since: Option<Micros>,
    samples: [Option<Sample>; MAX_REPLICAS],
    errors: [Option<Micros>; MAX_REPLICAS],
}

/// A peer's answer to the latest question that it has answered.
#[derive(Clone, Copy)]
struct Sample {
    asked: Micros,
    answered: Micros,
    wall: Span,
    cluster: Option<Span>,
}

/// What some of the members say.
struct Poll {
    majority: usize,
    /// With ours.
    walls: Vec<Span>,
    /// The cluster's time, by each peer that is sure of it.
    running: Vec<Span>,
}

impl Timekeeper {
    pub fn new(me: ReplicaId) -> Self {
        let (offset, own, jumped, majority_since, samples, errors) = Default::default();
        Self { me, offset, source: Source::Unknown, own, jumped, majority_since, samples, errors }
    }

    /// What to add to the monotonic clock. While the source is unknown it may be too little.
    pub fn offset(&self) -> Option<Micros> {
        self.offset
    }

    pub fn source(&self) -> Source {
        self.source
    }

    /// How far a member's wall clock is ahead of the cluster's time at the least, if that is known.
    pub fn error_of(&self, member: ReplicaId) -> Option<Micros> {
        self.errors[member.index()]
    }

    /// Takes a reading that `peer` made between two moments of our monotonic clock.
    pub fn hear(&mut self, peer: ReplicaId, asked: Micros, answered: Micros, reading: Reading) {
        let sample = &mut self.samples[peer.index()];
        let is_news = sample.is_none_or(|old| old.asked <= asked) && self.jumped < Some(asked);
        if is_news && answered - asked <= SLOWEST {
            let span = |reading| Span::of(reading, asked, answered);
            let (wall, cluster) = (span(reading.wall), reading.cluster.map(span));
            *sample = Some(Sample { asked, answered, wall, cluster });
        }
    }

    /// To be called after `hear`, with each heartbeat, and before any use of the offset once our wall
    /// clock has jumped. `own` is that clock, and `members` is empty if we have no seat.
    pub fn update(&mut self, now: Micros, own: Span, members: ReplicaSet) {
        if self.own.replace(own).is_some_and(|before| own.earliest - before.latest > JUMP) {
            (self.source, self.jumped, self.majority_since) = (Source::Unknown, Some(now), None);
            self.samples = Default::default();
        }
        for (id, sample) in ReplicaId::all().zip(&mut self.samples) {
            sample.take_if(|it| !members.contains(id) || now - it.answered > LIFETIME);
        }
        let start = match self.source {
            Source::Unknown => self.find(now, own, members),
            Source::Majority | Source::Monotonic => self.offset,
        };
        if let Some(offset) = start {
            self.correct(offset, self.poll(own, members, SLOWEST));
        }
        self.judge_clocks(own);
    }

    fn poll(&self, own: Span, members: ReplicaSet, slowest: Micros) -> Poll {
        let samples = self.samples.iter().flatten().filter(|it| it.wall.width() <= slowest);
        let own = members.contains(self.me).then_some(own);
        Poll {
            majority: members.len() / 2 + 1,
            walls: samples.clone().map(|it| it.wall).chain(own).collect(),
            running: samples.filter_map(|it| it.cluster).collect(),
        }
    }

    /// The offset to start from, once enough has been heard.
    fn find(&mut self, now: Micros, own: Span, members: ReplicaSet) -> Option<Micros> {
        if !self.poll(own, members, SLOWEST).has_majority() {
            self.majority_since = None;
            return None;
        }
        let waited = now - *self.majority_since.get_or_insert(now);
        let poll = self.poll(own, members, if waited < PATIENCE { PROMPT } else { SLOWEST });
        if !poll.has_majority() {
            return None;
        }
        // Our own clock is the most exact, if it fits. Otherwise too early is better than too late,
        // since an expired key and a lifted token cannot be taken back.
        let within = |span: Span| match span.lead_over(own.earliest) {
            0 => own.earliest,
            _ => span.earliest,
        };
        let agreed = poll.agreed().is_some();
        let heard_enough = agreed || poll.walls.len() == members.len() || waited >= PATIENCE;
        match (self.offset, span::median(&poll.running)) {
            // The jump was a step of our wall clock.
            (Some(ours), Some(theirs)) if theirs.lead_over(ours).abs() <= JUMP => Some(ours),
            (_, Some(theirs)) => heard_enough.then(|| within(theirs)),
            (Some(ours), None) => heard_enough.then_some(ours),
            (None, None) => (agreed || waited >= COLD_PATIENCE)
                .then(|| within(span::reached_by(poll.majority, &poll.walls))),
        }
    }

    fn correct(&mut self, offset: Micros, mut poll: Poll) {
        let (source, bounds) = match poll.agreed() {
            Some(bounds) => (Source::Majority, Some(bounds)),
            // Monotonic clocks drift apart, so the replicas keep to the middle one. Of two they keep to
            // the later, since such a clock goes wrong by standing still.
            None if poll.has_majority() => {
                poll.running.push(Span::exactly(offset));
                (Source::Monotonic, span::median(&poll.running))
            }
            None => (Source::Monotonic, None),
        };
        self.offset = Some(bounds.map_or(offset, |bounds| bounds.nearest_to(offset)));
        self.source = source;
    }

    fn judge_clocks(&mut self, own: Span) {
        let offset = self.offset.filter(|_| self.source != Source::Unknown);
        for (id, error) in ReplicaId::all().zip(&mut self.errors) {
            let wall = self.samples[id.index()].map(|it| it.wall);
            match offset.zip(if id == self.me { Some(own) } else { wall }) {
                // A slow answer fits almost any time, so it does not clear a clock.
                Some((offset, wall)) if wall.width() > PROMPT && wall.lead_over(offset) == 0 => {
                    error.get_or_insert(0);
                }
                known => *error = known.map(|(offset, wall)| wall.lead_over(offset)),
            }
        }
    }
}

impl Poll {
    fn has_majority(&self) -> bool {
        self.walls.len() >= self.majority
    }

    /// From what a majority has reached to what a majority has not passed, if a majority agrees.
    /// The first is not after the second, because the two majorities share a clock.
    fn agreed(&self) -> Option<Span> {
        span::agree(self.majority, &self.walls, TOLERANCE).then(|| Span {
            earliest: span::reached_by(self.majority, &self.walls).earliest,
            latest: span::reached_by(self.walls.len() + 1 - self.majority, &self.walls).latest,
        })
    }
}
