//! The safety rules that tests remove, one at a time, to prove that the checkers notice.
//!
//! The code that keeps a rule asks whether it `holds`, which outside the tests is always so. For
//! every rule, `tests/verification/mutation.rs` demands a schedule that fails without it.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(test, derive(strum::EnumIter, strum::EnumString))]
pub enum Rule {
    // ABD.
    /// A blind write takes a carstamp above those of a majority.
    WriteAboveMajority,
    /// A blind write is answered only once a majority has stored it.
    StoreFirst,
    /// A read stores its value at a majority before it answers.
    WriteBack,

    // Classic Paxos.
    /// An acceptor refuses a ballot below one that it has promised.
    KeepPromise,
    /// A proposer helps the highest classic accept that its promises report.
    HelpAccepted,
    /// A promise brings the proposer's value up to date.
    FreshBase,
    /// A classic RMW is answered only once a majority has committed it.
    CommitFirst,
    /// A thin commit applies an accept only if that is the one that won.
    ThinCommitWinner,
    /// An RMW that the registry lists is not proposed again.
    Registry,
    /// An acceptor takes part in a slot only if it knows the winner of the one before.
    LogTooHigh,

    // All-aboard.
    /// An All-aboard accept is chosen only once every member has it.
    EveryAck,
    /// An acceptor refuses an All-aboard accept whose base is older than its own value.
    BaseCheck,
    /// An All-aboard accept is helped only if every promise in the quorum reports it.
    UnanimousHelp,
    /// All-aboard starts only in a view in which nobody is copying.
    SettledView,
    /// A member that refreshes drops an All-aboard accept of an earlier epoch that a source lacks.
    DiscardAllAboard,
    /// A read waits for the slot in which its replica has accepted something.
    ReadAfterAccept,

    // Views.
    /// A proposer of a view or a verdict takes over the highest one that was accepted.
    SynodHelps,
    /// A request of another epoch is ignored.
    Epoch,
    /// A round that meets a new epoch forgets the answers that it has.
    CountAgain,
    /// A learner is no part of a quorum.
    LearnerAbstains,
    /// Members copy from each other after a removal that leaves an even number.
    Refresh,
    /// The number of seats changes only while a majority has nothing left to copy.
    SettleFirst,
    /// A carstamp holds the epoch of its write.
    StampEpoch,

    // Copies.
    /// A copy comes from enough voters to meet every earlier quorum.
    CopyQuorum,
    /// A source gives pages only in the copier's epoch.
    CopyInEpoch,
    /// A source that has restarted gives its pages again from the first.
    CursorBoot,
    /// A backfill copies the registry.
    CopyRegistry,
    /// A backfill takes a source's registry only if it got all of that source's registers.
    RegistryWithSlots,
    /// A backfill copies promises.
    CopyPromises,
    /// A backfill copies the accept that a proposer would have had to help.
    CopyAccepts,

    // Sweeps.
    /// A key is erased only if the holder of every seat has frozen it.
    EveryConsent,
    /// A member freezes only a key that it holds just as the coordinator does.
    FreezeIdentical,
    /// A member freezes only a key on which it has no job or announcement.
    FreezeIdle,
    /// A sweep's coordinator nominates no key for which it has accepted something.
    SweepAfterAccept,
    /// No sweep starts, and nobody consents to one, while a member is copying.
    SweepSettled,
    /// A key takes no part in the protocol between a member's consent to erase it and the verdict.
    Freeze,
    /// A member that awaits a verdict is not copied from.
    CopyAfterVerdict,
    /// A member that has accepted a verdict awaits it, even if it froze nothing.
    AwaitAccepted,
    /// A request of another generation is ignored.
    Generation,
    /// A page of another generation is ignored.
    PageGeneration,

    // The disk.
    /// Nothing is sent or answered before what it rests on is synced.
    SyncFirst,
    /// A durable replica draws its ids from a new range at each start.
    BootSerials,
    /// Promises and accepts are stored with their register.
    StoreOpenSlot,
    /// The registry is restored.
    RestoreRegistry,
    /// Frozen keys are restored.
    RestoreFrozen,
    /// The vote on a verdict is restored.
    RestoreVerdictVote,
    /// The vote on the next view is restored.
    RestoreViewVote,

    // Bundles.
    /// A member holds a part only if it has no newer value and no later slot.
    HoldBase,
    /// A member holds no key for which it has accepted an RMW.
    HoldFreeSlot,
    /// A member holds a key for one bundle at a time.
    HoldAlone,
    /// A holder answers no read of the key.
    ReadsWait,
    /// A holder stores no write to the key.
    WritesWait,
    /// A holder makes no promise and takes no accept for the key.
    PaxosWaits,
    /// A holder's own job on the key stands still.
    JobsWait,
    /// A bundle is committed without a vote only if every seat holds it.
    EveryHold,
    /// A member that was probed for a piece which it lacked never holds it.
    Fence,
    /// A recovery proposes to commit only if every answer holds its piece.
    CommitIfHeld,
    /// A recovery proposes the highest verdict that was accepted.
    AdoptVerdict,
    /// A member refuses a rank below one that it has promised.
    KeepRank,
    /// An issuer aborts by a vote, once all its pieces are sent.
    AbortByVote,
    /// A member that has applied a piece remembers the verdict.
    RememberVerdict,
    /// A verdict is forgotten only once every voter that was sent a piece has applied it.
    ForgetLast,
    /// An issuer's shard that is told the verdict tells the coordinator.
    TellIssuer,
    /// A bundle's questions are answered, and the answers counted, within one epoch.
    BundleEpoch,
    /// A bundle's parts and updates are taken only in their own generation.
    BundleGeneration,
    /// No bundle starts while the number of seats is changing.
    HoldSettled,
    /// A member holds no frozen key.
    HoldUnfrozen,
    /// A member freezes no held key.
    FreezeUnheld,
    /// A source serves a copy only once the holds that it had are gone.
    CopyAfterHolds,
    /// A backfill copies verdicts, and the votes on them.
    CopyVerdicts,
    /// Holds, votes and fences are restored.
    RestoreHolds,
    /// A bundle does without holds only if all its values are confirmed.
    CheckConfirmed,
    /// A check fails on a newer value.
    CheckBase,
    /// A check fails on a hold.
    CheckHolds,
    /// The issuer's own check fails on an accept.
    CheckAccepts,

    /// A transaction reads its intents again once it has them all, since a blind write may replace
    /// one.
    RereadIntents,
    /// A read of several keys without intents reads them twice, and must find the same versions.
    RereadVersions,
    /// Once a pipelined command has met an intent, those behind it on that key wait too.
    HaltGroup,
    /// A listing or a backup first brings each shard up to date with a majority.
    GatherFirst,
    /// A listing or a backup reads each key that has an accept.
    ListAfterAccept,
    /// A listing or a backup reads each key that is under an intent.
    ListAfterIntent,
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
