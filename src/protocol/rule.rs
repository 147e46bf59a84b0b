//! The safety rules that tests remove, one at a time, to prove that the checkers notice.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// An acceptor refuses an All-aboard accept whose base is older than its own value.
    BaseCheck,
    /// An All-aboard accept is helped only if every promise in the quorum reports it.
    UnanimousHelp,
    /// All-aboard starts only in a view in which nobody is copying.
    SettledView,
    /// A member that refreshes drops an All-aboard accept of an earlier epoch that a source lacks.
    DiscardAllAboard,
    /// An RMW that the registry lists is not proposed again.
    Registry,
    /// An acceptor takes part in a slot only if it knows the winner of the one before.
    LogTooHigh,
    /// A read stores its value at a majority before it answers.
    WriteBack,
    /// A read waits for the slot in which its replica has accepted something.
    ReadAfterAccept,
    /// A sweep's coordinator nominates no key for which it has accepted something.
    SweepAfterAccept,
    /// Nothing is sent or answered before what it rests on is synced.
    SyncFirst,
    /// A joiner copies promises, accepts and the registry, not only values.
    CopyVotes,
    /// Members copy from each other after a removal that leaves an even number.
    Refresh,
    /// A key takes no part in the protocol between a member's consent to erase it and the verdict.
    Freeze,
    /// A request of another generation is ignored.
    Generation,
    /// A transaction reads its intents again once it has them all, since a blind write replaces one.
    RereadIntents,
    /// A read of several keys without intents reads them twice, and must find the same versions.
    RereadVersions,
    /// Once a pipelined command has met an intent, those behind it on that key wait too.
    HaltRun,
}

#[cfg(not(test))]
impl Rule {
    pub const fn holds(self) -> bool {
        true
    }
}

#[cfg(test)]
thread_local! {
    /// The rule that this thread runs without.
    pub static REMOVED: std::cell::Cell<Option<Rule>> = const { std::cell::Cell::new(None) };
}

#[cfg(test)]
impl Rule {
    pub fn holds(self) -> bool {
        REMOVED.get() != Some(self)
    }
}
