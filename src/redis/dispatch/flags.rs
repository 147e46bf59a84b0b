//! The plain data in a row: the command's flags, where its keys are, and its part in `MULTI`.

use strum::IntoStaticStr;

/// Redis's command flags, under its names for them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Flag {
    Write,
    Readonly,
    Denyoom,
    Admin,
    Pubsub,
    Noscript,
    Blocking,
    /// Allowed before the replica serves.
    Loading,
    Stale,
    SkipMonitor,
    SkipSlowlog,
    Fast,
    NoAuth,
    NoMandatoryKeys,
    Movablekeys,
    AllowBusy,
}

/// Which words are keys, by their places in the request. The command's name is at 0.
#[derive(Clone, Copy)]
pub enum Keys {
    None,
    /// The first, the last and the stride. A negative last counts from the end.
    Span(usize, isize, usize),
    /// The word at this place is the number of keys, and they follow it.
    Counted(usize),
    /// A destination, then the number of other keys, and then those.
    StoredAndCounted,
}

/// What part a command plays between `MULTI` and `EXEC`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MultiRole {
    Queued,
    /// It runs at once, as do the next two.
    NeverQueued,
    /// If it fails, so does the next `EXEC`.
    Watch,
    /// It ends the transaction, even if it is refused.
    Exec,
}
