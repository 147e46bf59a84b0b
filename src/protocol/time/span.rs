//! What is known of a clock that cannot be read in no time, and what several such clocks say together.

use super::Micros;

/// About 36,000 years. A reading is cut off there, so that no sum of readings overflows.
const LATEST_READING: Micros = 1 << 60;

/// Bounds on how far a clock is ahead of our monotonic one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub earliest: Micros,
    pub latest: Micros,
}

impl Span {
    /// Of a clock that showed `reading` at some moment between these two of our monotonic clock.
    pub fn of(reading: Micros, before: Micros, after: Micros) -> Self {
        let reading = reading.clamp(0, LATEST_READING);
        Self { earliest: reading - after, latest: reading - before }
    }

    pub(super) fn exactly(offset: Micros) -> Self {
        Self { earliest: offset, latest: offset }
    }

    pub fn width(self) -> Micros {
        self.latest - self.earliest
    }

    pub(super) fn nearest_to(self, offset: Micros) -> Micros {
        offset.clamp(self.earliest, self.latest)
    }

    /// How far this clock is ahead of `offset` at the least, or behind it if negative.
    pub(super) fn lead_over(self, offset: Micros) -> Micros {
        self.nearest_to(offset) - offset
    }
}

/// Bounds on the latest time that `count` of the clocks have reached.
pub fn reached_by(count: usize, clocks: &[Span]) -> Span {
    let ranked = |end: fn(&Span) -> Micros| {
        let mut ends: Vec<_> = clocks.iter().map(end).collect();
        ends.sort_unstable();
        ends[clocks.len() - count]
    };
    Span { earliest: ranked(|it| it.earliest), latest: ranked(|it| it.latest) }
}

/// The middle clock, or the later of two middle ones.
pub fn median(clocks: &[Span]) -> Option<Span> {
    (!clocks.is_empty()).then(|| reached_by(clocks.len().div_ceil(2), clocks))
}

/// Whether some `count` of the clocks differ by no more than `tolerance` and one round trip.
pub fn agree(count: usize, clocks: &[Span], tolerance: Micros) -> bool {
    clocks.iter().any(|first| {
        clocks.iter().any(|widest| {
            let end = first.earliest + tolerance + widest.width();
            let fits = |it: &Span| first.earliest <= it.earliest && it.latest <= end;
            fits(widest) && clocks.iter().filter(|it| fits(it)).count() >= count
        })
    })
}
