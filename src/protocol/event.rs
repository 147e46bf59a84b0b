//! Counters: which path each command took, and which branches the protocol reached.

use strum::{EnumCount, EnumIter, IntoStaticStr};

use super::data::Value;
use super::message::Response;

/// The way by which a command or a bundle was answered. Each counts under exactly one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, EnumCount, EnumIter, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Path {
    /// One round. Also an RMW that changed nothing, such as a failed compare-and-set.
    AbdRead,
    /// A read that had to store its value at a majority first.
    WriteBack,
    AbdWrite,
    AllAboard,
    Classic,
    /// An RMW that another replica committed for us.
    Helped,
    /// A bundle that only read, and needed no holds.
    BundleRead,
    /// A bundle that every member held.
    BundleFast,
    /// A bundle whose verdict took a vote.
    BundleSlow,
}

/// A response that was sent or a branch that was taken. The simulator fails unless it sees each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, EnumCount, EnumIter, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Event {
    CarstampTooLow,
    CarstampEqual,
    CarstampTooHigh,
    Stamp,
    Promise,
    SeenLowerAcc,
    AckBaseStale,
    Ack,
    RmwIdCommitted,
    LogTooLow,
    LogTooHigh,
    SeenHigherProp,
    SeenHigherAcc,
    BaseStale,
    ValueMissing,

    ThinCommitApplied,
    CommitApplied,
    /// A replica that lagged was sent the latest changes, and not the whole value.
    ChangesSent,
    Resent,
    Combined,
    /// A read found an expired value, or a compare-and-set that would succeed after all.
    ReadBecameRmw,
    RmwBecameRead,
    /// A read had to wait for the commit of an accept that may have been answered.
    ReadAwaitedCommit,
    /// That commit never came, and the read went through Paxos.
    ReadTookOver,
    /// The same for a key that nobody was reading.
    PatrolTookOver,
    /// The peers that were asked first were slow.
    AskedTheRest,
    /// A blind write timed out during its first round, so the rest of its batch started over.
    WriteLeftItsBatch,
    /// A blind write took its turn as an RMW.
    WriteYielded,
    AllAboardSkipped,
    AllAboardTimedOut,
    /// An All-aboard accept was not helped, because some promise did not report it.
    AllAboardIgnored,
    AllAboardHelped,
    BackedOff,
    /// Took over a slot in which the rival had only a promise.
    Stole,
    /// Took over a slot in which we had accepted something.
    TookOverAccepted,
    HelpedRival,
    HelpedSelf,
    /// An RMW was executed again, while an earlier computation of it could still win.
    Recomputed,
    /// The computation that was committed is not the RMW's latest.
    EarlierComputationWon,
    /// Learned of later slots without learning who won ours.
    WinnerUnknown,
    /// A later slot proved that a majority holds our commit.
    CommitSkipped,
    /// A proposal used up a slot and changed nothing.
    EmptyProposal,
    /// An RMW was committed after all its submitters had timed out.
    SettledAbandoned,
    ProposedStarving,

    /// A shard's copy of a key that differed was sent by itself, and not with the whole shard.
    DifferenceSent,

    ViewDecided,
    /// A request of another epoch was ignored.
    WrongEpoch,
    AcceptCopied,
    BackfillDone,
    /// A key was in a bucket whose digests differ.
    FoundByDigest,
    Repaired,
    Erased,
    /// A candidate was not frozen, because it had changed or was in use.
    CandidateKept,
    /// A command or a request had to wait for a verdict.
    MetFrozenKey,
    SweepCancelled,
    /// An erasure was finished by a member that had tired of waiting for it.
    SweepRescued,
    WrongGeneration,

    // Those of bundles come last.
    BundleWaitedItsTurn,
    JobWaitedItsTurn,
    ClaimLapsed,
    /// The issuer's own shard refused a piece.
    PieceWithheld,
    /// A piece came too late to be held.
    PieceFenced,
    HolderBehind,
    /// A bundle had no effect, and its work ran again.
    BundleLost,
    /// A holder tired of waiting for another replica's verdict.
    BundleTakenOver,
    RecoveredToCommit,
    RecoveredToAbort,
    VerdictAdopted,
    VerdictOutbid,
}

impl Event {
    pub(super) fn of<V: Value>(response: &Response<V>) -> Self {
        match response {
            Response::CarstampTooLow(_) => Self::CarstampTooLow,
            Response::CarstampEqual => Self::CarstampEqual,
            Response::CarstampTooHigh => Self::CarstampTooHigh,
            Response::Stamp(_) => Self::Stamp,
            Response::Promise { accepted: Some(_), .. } => Self::SeenLowerAcc,
            Response::Promise { newer: Some(_), .. } => Self::AckBaseStale,
            Response::Promise { .. } => Self::Promise,
            Response::Ack => Self::Ack,
            Response::RmwIdCommitted(..) => Self::RmwIdCommitted,
            Response::LogTooLow(_) => Self::LogTooLow,
            Response::LogTooHigh(_) => Self::LogTooHigh,
            Response::SeenHigherProp(_) => Self::SeenHigherProp,
            Response::SeenHigherAcc(_) => Self::SeenHigherAcc,
            Response::BaseStale(_) => Self::BaseStale,
            Response::ValueMissing(_) => Self::ValueMissing,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Tally {
    pub paths: [u64; Path::COUNT],
    pub events: [u64; Event::COUNT],
}

impl Default for Tally {
    fn default() -> Self {
        Self { paths: [0; Path::COUNT], events: [0; Event::COUNT] }
    }
}

impl Tally {
    pub(super) fn took(&mut self, path: Path) {
        self.paths[path as usize] += 1;
    }

    pub(super) fn note(&mut self, event: Event) {
        self.events[event as usize] += 1;
    }
}
