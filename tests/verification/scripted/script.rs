//! A cluster in which a test decides the fate of every message.

use std::collections::BTreeMap;

use crate::protocol::bundle::fate::Fate;
use crate::protocol::bundle::ids::BundleId;
use crate::protocol::bundle::local::Queueing;
use crate::protocol::bundle::part::Base;
use crate::protocol::event::Event;
use crate::protocol::facts::Snapshot;
use crate::protocol::{
    Failure, Millis, Path, ReplicaId, ReplicaSet, ShardId, Submitter, Ticket, Timing, View,
};
use crate::verification::cell::{Cell, Op, Seen};
use crate::verification::replica::{Envelope, Replica, committed, key};

pub const TIMEOUT: Millis = 2_000;

/// Replicas go by their ids, and all calls are on one key unless they say otherwise.
pub struct Script {
    replicas: Vec<Replica>,
    pub network: Vec<Envelope>,
    answers: Vec<Option<Result<Seen, Failure>>>,
    /// By ticket, what each bundle will have seen in its first key.
    bundles: BTreeMap<usize, Seen>,
    last_bundle: Option<BundleId>,
}

#[derive(Clone, Copy)]
pub struct Pending(usize);

impl Script {
    pub fn new(replicas: usize) -> Self {
        let replicas = Replica::cluster(replicas, Timing { ask_the_rest: 0, ..Timing::DEFAULT });
        let (network, answers, bundles, last_bundle) = Default::default();
        Self { replicas, network, answers, bundles, last_bundle }
    }

    pub fn ids(&self) -> Vec<u8> {
        (1..=self.replicas.len() as u8).collect()
    }

    pub fn replica(&mut self, id: u8) -> &mut Replica {
        &mut self.replicas[ReplicaId(id).index()]
    }

    pub fn act(&mut self, id: u8, action: impl FnOnce(&mut Replica)) {
        let replica = &mut self.replicas[ReplicaId(id).index()];
        action(replica);
        replica.exchange();
        for (ticket, fate) in std::mem::take(&mut replica.cx.fates) {
            self.answers[ticket.0 as usize] = Some(match fate {
                Fate::Committed(_) => Ok(self.bundles[&(ticket.0 as usize)]),
                Fate::Failed(failure) => Err(failure),
                _ => Err(Failure::NoQuorum),
            });
        }
        self.network.extend(replica.take_messages());
        for (ticket, result) in replica.take_answers() {
            assert!(self.answers[ticket].replace(result).is_none());
        }
    }

    /// Submits without starting, so that the next call may join the batch.
    pub fn queue(&mut self, id: u8, index: usize, op: Op) -> Pending {
        let ticket = self.answers.len();
        self.answers.push(None);
        self.act(id, |replica| replica.submit(key(index), op, ticket, replica.cx.now + TIMEOUT));
        Pending(ticket)
    }

    pub fn call_on(&mut self, id: u8, index: usize, op: Op) -> Pending {
        let pending = self.queue(id, index, op);
        self.act(id, Replica::start);
        pending
    }

    pub fn call(&mut self, id: u8, op: Op) -> Pending {
        self.call_on(id, 0, op)
    }

    /// The key must be free.
    pub fn fetch(&mut self, id: u8, index: usize) -> Base<Cell> {
        let replica = self.replica(id);
        let (keys, claim) = (vec![(ShardId::FIRST, key(index))], replica.claim());
        replica.shard.fetch(keys, (claim, Queueing::Taken), Ticket(0), &mut replica.cx);
        replica.exchange();
        let Some((_, Fate::Fetched(mut bases))) = replica.cx.fates.pop() else {
            panic!("it waits")
        };
        bases.remove(0)
    }

    /// A bundle that does this to each of the keys. One that loses gives `NoQuorum`.
    pub fn propose(&mut self, id: u8, bases: Vec<Base<Cell>>, op: Op) -> Pending {
        let ticket = self.answers.len();
        self.answers.push(None);
        self.bundles.insert(ticket, bases[0].value.number);
        let draft =
            bases.into_iter().map(|base| (base.clone(), op.change(base.value, 0))).collect();
        let mut bundle = None;
        self.act(id, |replica| {
            let (claim, deadline) = (replica.claim(), replica.cx.now + TIMEOUT);
            let submitter = Submitter { ticket: Ticket(ticket as u64), deadline };
            bundle = Some(replica.shard.propose(draft, claim, submitter, &mut replica.cx));
        });
        self.last_bundle = bundle;
        Pending(ticket)
    }

    /// The bundle that was proposed last.
    pub fn withdraw(&mut self) -> bool {
        let (bundle, mut is_withdrawn) = (self.last_bundle.unwrap(), false);
        self.act(bundle.home.replica.0, |it| is_withdrawn = it.shard.withdraw(bundle, &mut it.cx));
        is_withdrawn
    }

    pub fn bundle(&mut self, id: u8, op: Op) -> Pending {
        let base = self.fetch(id, 0);
        self.propose(id, vec![base], op)
    }

    /// Lets this many ticks pass in the group. Messages to or from the others are lost.
    pub fn run(&mut self, group: &[u8], ticks: u32) {
        for _ in 0..ticks {
            group.iter().for_each(|&id| self.tick(id, 1));
            self.settle(group);
            self.lose_all();
        }
    }

    /// Runs a call to its end through the first of `group`, while only the group is connected.
    pub fn complete(&mut self, group: &[u8], op: Op) -> Seen {
        let pending = self.call(group[0], op);
        self.finish(group, pending).expect("the group is a majority")
    }

    /// Runs the group until the call is answered. Messages to or from the others are lost.
    pub fn finish(&mut self, group: &[u8], pending: Pending) -> Result<Seen, Failure> {
        for _ in 0..=TIMEOUT {
            self.settle(group);
            self.lose_all();
            if let Some(result) = self.answer(pending) {
                return result;
            }
            group.iter().for_each(|&id| self.tick(id, 1));
        }
        panic!("no answer by the deadline");
    }

    pub fn answer(&self, pending: Pending) -> Option<Result<Seen, Failure>> {
        self.answers[pending.0]
    }

    pub fn receive(&mut self, envelope: Envelope) {
        self.act(envelope.to.0, |replica| replica.receive(envelope));
    }

    /// Delivers what is now in flight from one replica to another.
    pub fn deliver(&mut self, from: u8, to: u8) {
        let due: Vec<_> =
            self.network.extract_if(.., |it| (it.from.0, it.to.0) == (from, to)).collect();
        assert!(!due.is_empty(), "nothing is in flight from {from} to {to}");
        due.into_iter().for_each(|envelope| self.receive(envelope));
    }

    pub fn round_trip(&mut self, from: u8, to: u8) {
        self.deliver(from, to);
        self.deliver(to, from);
    }

    /// Delivers within the group until it falls silent. No time passes.
    pub fn settle(&mut self, group: &[u8]) {
        let within = |it: &Envelope| group.contains(&it.from.0) && group.contains(&it.to.0);
        while let Some(index) = self.network.iter().position(within) {
            let envelope = self.network.remove(index);
            self.receive(envelope);
        }
    }

    pub fn lose_all(&mut self) {
        self.network.clear();
    }

    pub fn tick(&mut self, id: u8, ticks: u64) {
        for _ in 0..ticks {
            self.replica(id).cx.now += 1;
            self.act(id, Replica::tick);
        }
    }

    /// Makes a replica give up on All-aboard, now and from now on.
    pub fn suspect_peers(&mut self, id: u8) {
        let cx = &mut self.replica(id).cx;
        cx.suspects = cx.members.peers();
        self.tick(id, 1);
    }

    pub fn enter(&mut self, group: &[u8], view: &View) {
        for &id in group {
            self.act(id, |replica| {
                replica.cx.members = view.members(view.seat(ReplicaId(id)).unwrap().holder);
                replica.shard.on_new_epoch(ReplicaSet::default(), &mut replica.cx);
            });
        }
    }

    pub fn committed(&mut self, id: u8) -> Snapshot<Cell> {
        committed(&self.replica(id).shard, &key(0))
    }

    pub fn reached(&self, event: Event) -> u64 {
        self.replicas.iter().map(|replica| replica.cx.tally.events[event as usize]).sum()
    }

    pub fn took(&self, path: Path) -> u64 {
        self.replicas.iter().map(|replica| replica.cx.tally.paths[path as usize]).sum()
    }
}
