//! Three replicas of two shards each, the messages between them, and what clients have seen.

use crate::protocol::bundle::fate::Fate;
use crate::protocol::bundle::ids::{BundleId, Claimant, Home, Verdict};
use crate::protocol::bundle::local::Queueing;
use crate::protocol::bundle::local::{Local, Order};
use crate::protocol::message::bundle::{Answer, Ask, BundleMessage, Topic};
use crate::protocol::message::{Question, Request};
use crate::protocol::shard::Shard;
use crate::protocol::{Context, Message, Millis, ReplicaId, ShardId, Submitter, Ticket};
use crate::verification::cell::Op;
use crate::verification::model::state::{Interned, TIMING};
use crate::verification::replica::{Envelope, envelopes, founded, founder, key};
use crate::verification::work::{Call, Progress, Work, answered, is_serializable};

pub const REPLICAS: usize = 3;

pub type Shards = [Shard<Op>; 2];

#[derive(Clone, Debug, PartialEq, Hash)]
pub struct State {
    pub replicas: Vec<Interned<Shards>>,
    /// Sorted, so that the order of sending does not tell states apart.
    pub network: Vec<Interned<Envelope>>,
    /// `None` until it starts.
    pub calls: Vec<Option<Call>>,
    /// Those that a holder has applied, or an issuer has acted on.
    pub verdicts: Vec<(BundleId, Verdict)>,
    pub is_safe: bool,
    /// How many more of each may happen.
    pub timeouts: u8,
    pub recoveries: u8,
    /// Whether bundles go on until they are forgotten.
    pub forgets: bool,
}

impl State {
    pub fn shards(&self, id: ReplicaId) -> &Shards {
        &self.replicas[id.index()].1
    }

    pub fn has_coordinators(&self) -> bool {
        self.replicas.iter().any(|shards| !shards.1[0].coordinators().is_empty())
    }

    /// Says whether it could start. A bundle cannot while it would have to wait for its keys.
    pub fn call(&mut self, id: ReplicaId, index: usize, work: Work) -> bool {
        let (follows, state) = (answered(&self.calls), Progress::Running([None; 2]));
        let mut call = Call { work, follows, state };
        let submitter = Submitter { ticket: Ticket(index as u64), deadline: Millis::MAX };
        let (mut shards, mut cx) = (self.shards(id).clone(), context(id));
        if let Work::Lone(index, op) = work {
            shards[index].submit(key(index), op, submitter, &mut cx);
            shards[index].start(&mut cx);
        } else {
            let claim = cx.claim(Claimant::Bundles(Home { replica: id, shard: ShardId::FIRST }));
            let keys = work.ops().map(|(index, _)| (ShardId(index as u8), key(index))).collect();
            shards[0].fetch(keys, (claim, Queueing::Taken), submitter.ticket, &mut cx);
            exchange(&mut shards, &mut cx);
            let Some((_, Fate::Fetched(bases))) = cx.fates.pop() else { return false };
            let (draft, seen) = work.draft(bases);
            call.state = Progress::Running(seen);
            shards[0].propose(draft, claim, submitter, &mut cx);
        }
        self.calls[index] = Some(call);
        self.end_turn(shards, cx);
        true
    }

    pub fn act(&mut self, id: ReplicaId, action: impl FnOnce(&mut Shards, &mut Context<Op>)) {
        let (mut shards, mut cx) = (self.shards(id).clone(), context(id));
        action(&mut shards, &mut cx);
        self.end_turn(shards, cx);
    }

    fn end_turn(&mut self, mut shards: Shards, mut cx: Context<Op>) {
        exchange(&mut shards, &mut cx);
        match self.forgets {
            true => shards.iter_mut().for_each(|shard| shard.share_forgotten(&mut cx)),
            false => shards[0].stop_settling(),
        }
        let id = cx.members.me;
        self.note_answers(id, &mut cx);
        self.note_verdicts(id, &shards);
        self.replicas[id.index()] = Interned::new(shards);
        let mut network = std::mem::take(&mut self.network);
        network.extend(envelopes(id, &mut cx.out.messages).into_iter().map(Interned::new));
        network.retain(|envelope| self.matters(&envelope.1));
        network.sort_by_key(Interned::fingerprint);
        self.network = network;
    }

    /// All who let go of a piece must do so for the same verdict.
    fn note_verdicts(&mut self, id: ReplicaId, after: &Shards) {
        for (before, after) in self.replicas[id.index()].1.iter().zip(after) {
            for (bundle, ..) in before.store().holds.entries().filter(|it| it.1.is_some()) {
                self.verdicts
                    .extend(after.store().holds.votes(bundle).verdict.map(|it| (bundle, it)));
            }
        }
        self.verdicts.sort();
        self.verdicts.dedup();
        self.is_safe &= self.verdicts.windows(2).all(|pair| pair[0].0 != pair[1].0);
    }

    fn note_answers(&mut self, id: ReplicaId, cx: &mut Context<Op>) {
        let before = self.calls.clone();
        for (submitter, result) in cx.out.answers.drain(..).chain(cx.synced_answers.drain(..)) {
            let call = self.calls[submitter.ticket.0 as usize].as_mut().unwrap();
            let (mut seen, (index, _)) = ([None; 2], call.work.ops().next().unwrap());
            seen[index] = result.expect("no deadline passes").0;
            call.state = Progress::Answered(seen);
        }
        for (ticket, fate) in cx.fates.drain(..) {
            // No replica issues two bundles at once, so one that is still coordinated here is this one.
            let is_this = |bundle: BundleId| {
                bundle.home.replica == id && self.shards(id)[0].coordinators().get(bundle).is_some()
            };
            let is_committed =
                self.verdicts.iter().any(|it| is_this(it.0) && it.1 == Verdict::Commit);
            self.is_safe &= !(is_committed && matches!(fate, Fate::Lost));
            let call = self.calls[ticket.0 as usize].as_mut().unwrap();
            call.state = match (fate, call.state) {
                (Fate::Committed(_), Progress::Running(seen)) => Progress::Answered(seen),
                (Fate::Lost, Progress::Running(_)) => Progress::NoEffect,
                other => panic!("{other:?}"),
            };
        }
        self.is_safe &= self.calls == before || is_serializable(&self.calls);
    }

    /// The messages that must be delivered with this one. It is empty if it must wait.
    ///
    /// A coordinator does nothing with a yes until it has one for each piece from that member. So to
    /// deliver them together loses no schedule, and saves most of the states.
    pub fn delivery(&self, first: &Interned<Envelope>) -> Vec<Interned<Envelope>> {
        let Some(yes) = as_yes(&first.1) else { return vec![first.clone()] };
        let all: Vec<_> =
            self.network.iter().filter(|it| as_yes(&it.1) == Some(yes)).cloned().collect();
        let pieces = self.shards(first.1.to)[0].coordinators().get(yes.2).map(|it| it.pieces());
        if all[0] == *first && Some(all.len()) >= pieces { all } else { Vec::new() }
    }

    /// False for a message that can never again have any effect, or that only affects speed.
    fn matters(&self, Envelope { from, to, message }: &Envelope) -> bool {
        let index = usize::from(message.shard().unwrap().0);
        let (theirs, ours) = (&self.shards(*from)[index], &self.shards(*to)[index]);
        let coordinator = |replica, id| self.shards(replica)[0].coordinators().get(id);
        match message {
            Message::Reply { round, .. } => ours.in_flight().awaits(*round, *from),
            Message::Request(Request {
                round,
                question: Question::Read { .. } | Question::Stamp,
                ..
            }) => theirs.in_flight().awaits(*round, *to),
            Message::Bundle(message) => match &message.topic {
                Topic::Want(..) | Topic::Unwant(..) => false,
                Topic::Answer(_, Answer::Settled) if !self.forgets => false,
                Topic::Answer(_, Answer::Refused(updates, _)) if !updates.is_empty() => true,
                Topic::Answer(id, answer) => {
                    coordinator(*to, *id).is_some_and(|it| it.heeds(answer))
                }
                Topic::Ask(header, _, Ask::Check(_)) => coordinator(*from, header.id).is_some(),
                // At most it draws the verdict, for a coordinator that is gone.
                Topic::Ask(header, news, _) if news.is_empty() && !self.forgets => {
                    ours.store().holds.votes(header.id).verdict.is_none()
                        || coordinator(*from, header.id).is_some()
                }
                Topic::Ask(..) | Topic::Forget(_) => true,
            },
            _ => true,
        }
    }
}

fn as_yes(Envelope { from, to, message }: &Envelope) -> Option<(ReplicaId, ReplicaId, BundleId)> {
    let Message::Bundle(BundleMessage { topic: Topic::Answer(id, answer), .. }) = message else {
        return None;
    };
    matches!(answer, Answer::Held | Answer::Clear | Answer::Settled).then_some((*from, *to, *id))
}

fn context(id: ReplicaId) -> Context<Op> {
    Context::new(founded(REPLICAS).members(founder(id)), TIMING)
}

/// The shards are on one thread. Claims are left out, since they only rule schedules out.
fn exchange(shards: &mut Shards, cx: &mut Context<Op>) {
    loop {
        cx.release_own_answers();
        if cx.local.is_empty() {
            return;
        }
        for (shard, local) in std::mem::take(&mut cx.local) {
            if !matches!(local, Local::Order(Order::Want(..))) {
                shards[usize::from(shard.0)].on_local(local, cx);
            }
        }
    }
}
