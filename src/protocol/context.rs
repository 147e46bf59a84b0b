//! What a shard is told about the world, and what it asks the world to do.

use super::bundle::fate::Fate;
use super::bundle::ids::{Claim, Claimant};
use super::bundle::local::Locals;
use super::data::{Command, Failure, UnixMillis};
use super::event::{Path, Tally};
use super::ids::{ReplicaId, ShardId, ShardSet};
use super::membership::absences::Reclaiming;
use super::membership::view::Backfill;
use super::message::Message;
use super::message::upkeep::Upkeep;
use super::replicas::{Members, ReplicaSet};

const CLAIMS_PER_MILLISECOND: u64 = 1024;

/// A reading of a monotonic clock, in milliseconds from any fixed moment.
pub type Millis = u64;

/// Comes back with a command's answer. It means nothing to the protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ticket(pub u64);

/// Whoever submitted a command, and waits for its answer.
#[derive(Clone, Copy, Debug, Hash)]
pub struct Submitter {
    pub ticket: Ticket,
    pub deadline: Millis,
}

/// Waits, in ticks (see `Node::tick`). They affect speed only, never safety.
///
/// A replica that is descheduled misses ticks, so it does not blame its peers for the pause.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    /// How long a read waits for a bare majority before it asks the rest. 0 asks all at once.
    pub ask_the_rest: u32,
    /// How long All-aboard waits for the rest, once a majority has acked.
    pub stragglers: u32,
    /// How long a rival may hold a slot with no progress before we take it over.
    pub back_off: u32,
    /// A rival is not given the time for its rounds if a round trip takes it this much longer than
    /// it does the nearest majority.
    pub too_far: u32,
    /// How long before an unanswered question is asked again.
    pub resend: u32,
    /// How long the rest may take to ack what a majority has, before they are noted for repair.
    pub linger: u32,
    /// How long frozen keys wait for their coordinator's verdict.
    pub verdict: u32,
    /// How long the caller leaves between chores.
    pub chore: u32,
    /// How often a wait may double when it is repeated.
    pub doublings: u32,
}

impl Timing {
    /// For a tick of one millisecond.
    pub const DEFAULT: Self = Self {
        ask_the_rest: 3,
        stragglers: 6,
        back_off: 6,
        too_far: 250,
        resend: 50,
        linger: 50,
        verdict: 200,
        chore: 100,
        doublings: 5,
    };

    pub fn doubled(self, ticks: u32, times: u32) -> u32 {
        ticks << times.min(self.doublings)
    }
}

/// Something that the caller must pass on.
#[derive(Clone, Copy, Debug)]
pub enum Notice {
    /// These shards have been copied for a backfill.
    Copied(Backfill, ShardSet),
    /// A shard now holds every value that was acknowledged before it was asked to gather.
    Gathered(ShardId),
}

/// An output, with the way by which it came.
pub type Answered<C> = Result<(<C as Command>::Output, Path), Failure>;

pub struct Outbox<C: Command> {
    pub messages: Vec<(ReplicaSet, Message<C::Value>)>,
    pub answers: Vec<(Submitter, Answered<C>)>,
    pub notices: Vec<Notice>,
    /// This replica's own answers to its bundles.
    pub(super) local: Locals<C::Value>,
}

impl<C: Command> Outbox<C> {
    pub(super) fn new() -> Self {
        let (messages, answers, notices, local) = Default::default();
        Self { messages, answers, notices, local }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.messages.is_empty()
            && self.answers.is_empty()
            && self.notices.is_empty()
            && self.local.is_empty()
    }

    pub(super) fn append(&mut self, later: &mut Self) {
        append(&mut self.messages, &mut later.messages);
        append(&mut self.answers, &mut later.answers);
        append(&mut self.notices, &mut later.notices);
        append(&mut self.local, &mut later.local);
    }
}

fn append<T>(items: &mut Vec<T>, later: &mut Vec<T>) {
    if items.is_empty() { std::mem::swap(items, later) } else { items.append(later) }
}

/// What all the shards of a node share. The caller sets the clocks, and what it knows of the peers.
pub struct Context<C: Command> {
    pub members: Members,
    pub timing: Timing,
    pub now: Millis,
    pub wall: UnixMillis,
    /// Peers that seem slow or dead. The protocol adds to it; only the caller clears it.
    pub suspects: ReplicaSet,
    /// Peers that have been silent for some chores.
    pub away: ReplicaSet,
    /// Peers that are known to understand comparisons.
    pub upgraded: ReplicaSet,
    /// Whether every member is known to understand bundles and surveys.
    pub all_bundle: bool,
    /// What decides whether a member that is away loses its seat.
    pub reclaiming: Reclaiming,
    /// Skips All-aboard, so that Classic Paxos can be measured.
    pub classic_only: bool,
    /// Peers that were slow when they were last asked first, so that others are asked first now.
    pub laggards: ReplicaSet,
    /// Peers with bytes still in transit, so that silence does not suggest a loss.
    pub congested: ReplicaSet,
    /// About how many ticks the slowest peer takes to answer, with the syncs at both ends. Waits
    /// that must outlast an exchange add a few of these.
    pub round_trip: u32,
    /// The same for the nearest majority, which a distant member must not make longer.
    pub quorum_trip: u32,
    /// What the shards have produced, before it passes the gate.
    pub out: Outbox<C>,
    /// Answers that rest only on what is synced already, and so need not wait at the gate. See
    /// `answer_all_aboard`.
    pub synced_answers: Vec<(Submitter, Answered<C>)>,
    /// What the shards have said to each other, and that need not wait at the gate.
    pub local: Locals<C::Value>,
    /// The answers to `Node::fetch` and `Node::propose`.
    pub fates: Vec<(Ticket, Fate<C::Value>)>,
    /// The latest claim that we have made or heard of.
    pub(super) latest_claim: u64,
    pub tally: Tally,
}

impl<C: Command> Context<C> {
    pub fn new(members: Members, timing: Timing) -> Self {
        Self {
            members,
            timing,
            now: 0,
            wall: 0,
            suspects: ReplicaSet::default(),
            away: ReplicaSet::default(),
            upgraded: ReplicaSet::default(),
            all_bundle: false,
            reclaiming: Reclaiming::default(),
            classic_only: false,
            laggards: ReplicaSet::default(),
            congested: ReplicaSet::default(),
            round_trip: 0,
            quorum_trip: 0,
            out: Outbox::new(),
            synced_answers: Vec::new(),
            local: Vec::new(),
            fates: Vec::new(),
            latest_claim: 0,
            tally: Tally::default(),
        }
    }

    /// The voters that are not suspected, ourselves among them.
    pub fn responsive(&self) -> ReplicaSet {
        self.members.voters.without(self.suspects)
    }

    /// Whether to wait for the farthest member would hold up the majority's clients for long. Its
    /// own must then fail instead.
    pub(super) fn is_one_too_far(&self) -> bool {
        self.round_trip > self.quorum_trip + self.timing.too_far
    }

    /// The round trip to allow a rival, so that a distant one is not starved.
    pub(super) fn rivals_trip(&self) -> u32 {
        if self.is_one_too_far() { self.quorum_trip } else { self.round_trip }
    }

    /// Unless it is no peer.
    pub fn suspect(&mut self, replica: ReplicaId) {
        self.suspects = self.suspects.with(ReplicaSet::only(replica).within(self.members.peers()));
    }

    /// Why a command has failed that had no effect, and that `met_rivals` or did not.
    pub fn cause_of_timeout(&self, met_rivals: bool) -> Failure {
        let is_contended = met_rivals && self.members.is_majority(self.responsive());
        if is_contended { Failure::Contended } else { Failure::NoQuorum }
    }

    /// A place behind every claim that we know of. The clock orders it among the rest.
    pub fn claim(&mut self, by: Claimant) -> Claim {
        let now = u64::try_from(self.wall).unwrap_or(0).saturating_mul(CLAIMS_PER_MILLISECOND);
        self.latest_claim = now.max(self.latest_claim.saturating_add(1));
        Claim { since: self.latest_claim, by }
    }

    /// Lets our own answers to our bundles count. All that they rest on must be synced.
    pub fn release_own_answers(&mut self) {
        self.local.append(&mut self.out.local);
    }

    /// How many whole chores pass in this many round trips.
    pub(super) fn chores_for(&self, round_trips: u32) -> u32 {
        round_trips * self.round_trip / self.timing.chore
    }

    pub(super) fn send(&mut self, to: ReplicaSet, message: Message<C::Value>) {
        if !to.is_empty() {
            self.out.messages.push((to, message));
        }
    }

    pub(super) fn send_upkeep(&mut self, to: ReplicaId, shard: ShardId, upkeep: Upkeep<C::Value>) {
        self.send(
            ReplicaSet::only(to),
            Message::Upkeep(shard, self.members.epoch, Box::new(upkeep)),
        );
    }

    pub(super) fn answer(&mut self, submitter: Submitter, output: C::Output, path: Path) {
        self.tally.took(path);
        self.out.answers.push((submitter, Ok((output, path))));
    }

    /// Answers without waiting at the gate for our commit to be synced.
    ///
    /// The answer rests only on the accepts (see `issuer::proposer`), and those are all on disk:
    /// ours was synced before any peer was sent it, and each peer's before it acked. If every
    /// replica loses power now, each comes back with the accept. In a cluster of one, no message
    /// has waited for our accept, so the answer must. Test:
    /// `nothing_leaves_before_its_record_is_synced`.
    pub(super) fn answer_all_aboard(&mut self, submitter: Submitter, output: C::Output) {
        self.tally.took(Path::AllAboard);
        let alone = self.members.peers().is_empty();
        if alone { &mut self.out.answers } else { &mut self.synced_answers }
            .push((submitter, Ok((output, Path::AllAboard))));
    }

    pub(super) fn fail(&mut self, submitter: Submitter, failure: Failure) {
        self.out.answers.push((submitter, Err(failure)));
    }
}
