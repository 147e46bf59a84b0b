//! The safety rules that tests remove, one at a time, to prove that the checkers notice.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// An acceptor refuses an All-aboard accept whose base is older than its own value.
    BaseCheck,
    /// An All-aboard accept is helped only if every promise in the quorum reports it.
    UnanimousHelp,
    /// An RMW that the registry lists is not proposed again.
    Registry,
    /// An acceptor takes part in a slot only if it knows the winner of the one before.
    LogTooHigh,
    /// A read stores its value at a majority before it answers.
    WriteBack,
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
