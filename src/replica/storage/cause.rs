//! Why the engine failed.
//!
//! Once a flush or a compaction has failed, fjall answers every call with `Poisoned`, and damage that it
//! finds at the start is often just `Unrecoverable`. Only its log has the cause, so that is kept here.

use std::fmt;

use parking_lot::Mutex;
use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::Layer;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::Context;
use tracing_subscriber::registry::LookupSpan;

/// The errors that follow the first are its consequences.
static FIRST: Mutex<Option<String>> = Mutex::new(None);

struct Recorder;

/// The part of the log that takes the engine's errors. It prints nothing.
pub fn recorder<S: Subscriber + for<'a> LookupSpan<'a>>() -> impl Layer<S> {
    let engine = ["fjall", "lsm_tree"].map(|target| (target, Level::ERROR));
    Recorder.with_filter(Targets::new().with_targets(engine))
}

impl<S: Subscriber> Layer<S> for Recorder {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            if field.name() == "message" {
                FIRST.lock().get_or_insert_with(|| format!("{value:?}"));
            }
        });
    }
}

pub fn first() -> Option<String> {
    FIRST.lock().clone()
}

/// For an error that has been dealt with.
pub fn forget() {
    *FIRST.lock() = None;
}

/// Puts the logged cause in the place of an error that names none.
pub fn explain(error: fjall::Error) -> anyhow::Error {
    match (error, first()) {
        (fjall::Error::Io(error) | fjall::Error::Storage(fjall::LsmError::Io(error)), _) => {
            error.into()
        }
        (_, Some(cause)) => anyhow::Error::msg(cause),
        (error, None) => anyhow::anyhow!("{error:?}"),
    }
}
