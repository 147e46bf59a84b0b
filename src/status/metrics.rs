//! The counters and histograms of `/metrics`. Gauges are read from the rest of the status when asked for.

use std::time::Duration;

use prometheus::core::Collector;
use prometheus::local::LocalHistogram;
use prometheus::{Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, Opts};
use strum::IntoEnumIterator;

use crate::protocol::event::{Event, Tally};
use crate::protocol::{Failure, Path};

const SECONDS: [f64; 15] = [
    0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0,
];
/// Work that is done again.
const RETRIES: [Event; 8] = [
    Event::Resent,
    Event::AskedTheRest,
    Event::AllAboardTimedOut,
    Event::BackedOff,
    Event::Stole,
    Event::Recomputed,
    Event::BundleLost,
    Event::BundleWaitedItsTurn,
];
/// Work that is done for another replica, or that it left unfinished.
const HELPS: [Event; 6] = [
    Event::HelpedRival,
    Event::TookOverAccepted,
    Event::ReadTookOver,
    Event::PatrolTookOver,
    Event::Repaired,
    Event::BundleTakenOver,
];

pub struct Metrics {
    operations: HistogramVec,
    failures: IntCounterVec,
    retries: IntCounterVec,
    helps: IntCounterVec,
    pub syncs: Histogram,
    pub wrong_passwords: IntCounter,
}

/// One worker's observations, which cost it no atomic instruction until it passes them on.
pub struct Meter {
    /// By path.
    operations: Vec<LocalHistogram>,
    failures: IntCounterVec,
    reported: Tally,
}

impl Metrics {
    pub fn new() -> Self {
        Self::declare().expect("the names and buckets are valid")
    }

    fn declare() -> prometheus::Result<Self> {
        let timing = |name, help| HistogramOpts::new(name, help).buckets(SECONDS.into());
        let counters = |name, label, help| IntCounterVec::new(Opts::new(name, help), &[label]);
        Ok(Self {
            operations: HistogramVec::new(
                timing(
                    "quorate_operation_seconds",
                    "Time to answer a single-key operation or a bundle issued here.",
                ),
                &["path"],
            )?,
            failures: counters(
                "quorate_failures_total",
                "kind",
                "Operations that ran out of time.",
            )?,
            retries: counters(
                "quorate_retries_total",
                "cause",
                "Rounds and computations that were repeated.",
            )?,
            helps: counters(
                "quorate_helps_total",
                "kind",
                "Work that was finished for other replicas.",
            )?,
            syncs: Histogram::with_opts(timing(
                "quorate_sync_seconds",
                "Time until a batch of records is on disk.",
            ))?,
            wrong_passwords: IntCounter::new(
                "quorate_wrong_passwords_total",
                "Logins that were refused.",
            )?,
        })
    }

    pub fn collectors(&self) -> [&dyn Collector; 6] {
        [
            &self.operations,
            &self.failures,
            &self.retries,
            &self.helps,
            &self.syncs,
            &self.wrong_passwords,
        ]
    }

    pub fn meter(&self) -> Meter {
        // A series that starts at zero shows its first increase.
        for failure in [Failure::NoQuorum, Failure::Contended, Failure::Uncertain] {
            self.failures.with_label_values(&[label(failure)]);
        }
        let histogram =
            |path: Path| self.operations.with_label_values::<&str>(&[path.into()]).local();
        Meter {
            operations: Path::iter().map(histogram).collect(),
            failures: self.failures.clone(),
            reported: Tally::default(),
        }
    }

    pub fn take(&self, meter: &mut Meter, tally: &Tally) {
        meter.operations.iter().for_each(LocalHistogram::flush);
        for (counters, events) in [(&self.retries, &RETRIES[..]), (&self.helps, &HELPS)] {
            for &event in events {
                let new = tally.events[event as usize] - meter.reported.events[event as usize];
                counters.with_label_values::<&str>(&[event.into()]).inc_by(new);
            }
        }
        meter.reported.clone_from(tally);
    }
}

impl Meter {
    pub fn observe(&self, outcome: Result<Path, Failure>, took: Duration) {
        match outcome {
            Ok(path) => self.operations[path as usize].observe(took.as_secs_f64()),
            Err(failure) => self.failures.with_label_values(&[label(failure)]).inc(),
        }
    }
}

fn label(failure: Failure) -> &'static str {
    match failure {
        Failure::NoQuorum => "noquorum",
        Failure::Contended => "contended",
        Failure::Uncertain => "uncertain",
    }
}
