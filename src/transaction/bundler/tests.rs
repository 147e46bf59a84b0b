use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Bundler, Ending};
use crate::limits;
use crate::protocol::event::Event;
use crate::protocol::{
    Class, Command, Failure, Identity, Incarnation, Key, Message, Node, Occasion, Outcome,
    ReplicaId, Setup, ShardId, Timing, View,
};
use crate::transaction::task::{Bundled, Moment};
use crate::transaction::{Body, Interruption, Output, Workspace};
use crate::value::{Reply, Value};

const TIMEOUT: u64 = 2000;
const ALL: &[u8] = &[1, 2, 3];

/// Three replicas, each with a bundler. Time passes in milliseconds.
struct Cluster {
    replicas: Vec<(Node<NoCommand>, Bundler<usize>)>,
    /// With when each arrives, from whom, and where.
    network: Vec<(u64, ReplicaId, ReplicaId, Message<Value>)>,
    delay: u64,
    origin: Instant,
    now: u64,
    endings: Vec<Option<Ending>>,
}

enum NoCommand {}

impl Command for NoCommand {
    type Value = Value;
    type Output = ();

    fn class(&self) -> Class {
        match *self {}
    }

    fn execute<'a>(_: impl Iterator<Item = &'a Self>, _: &Value, _: Occasion) -> Outcome<Self> {
        Outcome { change: None, outputs: Vec::new() }
    }
}

struct Set(Key);

impl Body for Set {
    fn run(&self, workspace: &mut Workspace) -> Reply {
        workspace.draft(self.0.clone()).set_string(b"x"[..].into());
        Reply::OK
    }
}

/// Writes so much that two fill a bundle.
struct Large(Key);

impl Body for Large {
    fn run(&self, workspace: &mut Workspace) -> Reply {
        workspace.draft(self.0.clone()).write_at(limits::BUNDLE_BYTES / 2, b"x"[..].into());
        Reply::OK
    }
}

struct Slow;

impl Body for Slow {
    fn run(&self, workspace: &mut Workspace) -> Reply {
        workspace.interrupt(Interruption::TooSlow);
        Reply::Null
    }
}

fn key(number: usize) -> Key {
    Key::new(0, &number.to_le_bytes())
}

impl Cluster {
    fn new(delay: u64) -> Self {
        let view = View::founded((1..=3).map(|id| (Incarnation(0), id.to_string())));
        let replica = |id| {
            let (me, shards) =
                (Identity { id, incarnation: Incarnation(0) }, ShardId::all().collect());
            let (timing, shard_of) = (Timing::DEFAULT, ShardId::of);
            let mut node =
                Node::new(Setup { me, timing, shards, all_shards: shards, shard_of, boot: None });
            node.enter(view.clone());
            let trip = 2 * delay as u32;
            (node.cx.all_bundle, node.cx.round_trip, node.cx.quorum_trip) = (true, trip, trip);
            (node, Bundler::new())
        };
        let (replicas, origin) = (ReplicaId::all().take(3).map(replica).collect(), Instant::now());
        Self { replicas, network: Vec::new(), delay, origin, now: 0, endings: Vec::new() }
    }

    fn node(&mut self, id: u8) -> &mut Node<NoCommand> {
        &mut self.replicas[ReplicaId(id).index()].0
    }

    fn set(&mut self, id: u8, number: usize) -> usize {
        self.submit(id, Set(key(number)), number)
    }

    /// Gives its place in `endings`.
    fn submit(&mut self, id: u8, body: impl Body + 'static, number: usize) -> usize {
        let (body, keys, prefetched) = (Arc::new(body), vec![key(number)], Arc::default());
        let deadline = self.origin + Duration::from_millis(self.now + TIMEOUT);
        let work = Bundled { body, keys, only_reads: false, prefetched, deadline };
        self.replicas[ReplicaId(id).index()].1.add(self.endings.len(), work);
        self.endings.push(None);
        self.endings.len() - 1
    }

    /// Only these replicas run. What is sent to the others waits for them.
    fn run(&mut self, running: &[u8], millis: u64) {
        for _ in 0..millis {
            self.now += 1;
            running.iter().for_each(|&id| self.turn(ReplicaId(id)));
        }
    }

    fn turn(&mut self, id: ReplicaId) {
        let ((node, bundler), now) = (&mut self.replicas[id.index()], self.now);
        let moment = Moment { now: self.origin + Duration::from_millis(now), wall: now as i64 };
        (node.cx.now, node.cx.wall) = (now, moment.wall);
        let arrived = self.network.extract_if(.., |it| it.0 <= now && it.2 == id);
        arrived.for_each(|(_, from, _, message)| node.receive(from, message));
        node.tick();
        for _ in 0..3 {
            bundler.start(node, moment);
            node.seal();
            bundler.poll(node, moment);
        }
        for (to, message) in node.output().messages.drain(..) {
            self.network.extend(to.iter().map(|to| (now + self.delay, id, to, message.clone())));
        }
        bundler.ended.drain(..).for_each(|(place, ending)| self.endings[place] = Some(ending));
    }

    fn reached(&mut self, id: u8, event: Event) -> u64 {
        self.node(id).cx.tally.events[event as usize]
    }

    fn bundles(&mut self, id: u8) -> u64 {
        self.node(id).cx.tally.paths.iter().sum()
    }

    fn has_committed(&self, place: usize) -> bool {
        matches!(self.endings[place], Some(Ok((Output::Ran(_), Some(_)))))
    }
}

#[test]
fn a_transaction_outlives_the_deadline_of_an_older_one_in_its_bundle() {
    let mut cluster = Cluster::new(1);
    cluster.node(1).cx.suspects = cluster.node(1).cx.members.peers();
    // The last two wait for the first to fail, and then share a bundle.
    let [_, older, younger] = [1000, 500, 1510].map(|millis| {
        let place = cluster.set(1, 0);
        cluster.run(&[1], millis);
        place
    });
    cluster.run(ALL, 20);
    assert!(matches!(cluster.endings[older], Some(Err(Failure::NoQuorum))));
    assert!(cluster.has_committed(younger));
}

#[test]
fn a_stream_of_deadlines_does_not_withdraw_every_bundle_after_an_outage() {
    let mut cluster = Cluster::new(140);
    // Peers so far away are suspects for good, so each bundle checks first.
    cluster.node(1).cx.suspects = cluster.node(1).cx.members.peers();
    for step in 0..400 {
        cluster.set(1, 0);
        cluster.run(if step < 125 { &[1] } else { &[1, 2] }, 20);
    }
    assert!((250..300).all(|place| cluster.has_committed(place)));
}

#[test]
fn a_transaction_that_cannot_go_in_a_bundle_leaves_no_claim_behind() {
    let mut cluster = Cluster::new(1);
    cluster.set(2, 0);
    cluster.run(ALL, 2);
    let slow = cluster.submit(1, Slow, 0);
    cluster.run(ALL, 4);
    assert!(matches!(cluster.endings[slow], Some(Ok((Output::TooSlow(_), _)))));
    assert_eq!(cluster.reached(1, Event::BundleWaitedItsTurn), 1);
    cluster.run(ALL, 50);
    assert_eq!(cluster.reached(2, Event::ClaimLapsed), 0);
}

#[test]
fn transactions_that_arrive_together_share_a_bundle_though_they_share_no_key() {
    let mut cluster = Cluster::new(1);
    (0..100).for_each(|number| _ = cluster.set(1, number));
    cluster.run(ALL, 3);
    assert!((0..100).all(|place| cluster.has_committed(place)));
    assert_eq!(cluster.bundles(1), 1);
}

#[test]
fn a_pool_does_not_wait_for_a_key_that_a_rival_holds() {
    let mut cluster = Cluster::new(1);
    cluster.set(2, 0);
    cluster.run(&[2, 1], 2);
    let (hot, cold) = (cluster.set(1, 0), cluster.set(1, 1));
    cluster.node(1).cx.suspects.insert(ReplicaId(2));
    cluster.run(&[1, 3], 5);
    assert!(cluster.has_committed(cold) && !cluster.has_committed(hot));
}

#[test]
fn the_members_of_a_pool_that_is_too_much_for_one_bundle_do_not_wait_for_each_other() {
    let mut cluster = Cluster::new(1);
    (0..5).for_each(|number| _ = cluster.submit(1, Large(key(number)), number));
    cluster.run(ALL, 3);
    assert!((0..5).all(|place| cluster.has_committed(place)));
}

#[test]
fn a_pool_whose_members_find_a_busy_key_by_running_is_split_at_once() {
    let mut cluster = Cluster::new(1);
    cluster.set(1, 0);
    cluster.run(&[1], 1);
    (1..100).for_each(|declared| _ = cluster.submit(1, Set(key(0)), declared));
    let cold = cluster.set(1, 100);
    cluster.run(&[1], 1);
    cluster.run(ALL, 2);
    assert!(cluster.has_committed(cold));
}

#[test]
fn a_hot_key_seldom_costs_the_transactions_on_cold_ones_a_round() {
    let (mut cluster, mut delayed) = (Cluster::new(1), 0);
    for number in 1..=1000 {
        // These two start together, and so one of them loses.
        let (_, _, cold) = (cluster.set(1, 0), cluster.set(2, 0), cluster.set(1, number));
        cluster.run(&[3, 2, 1], 3);
        delayed += usize::from(!cluster.has_committed(cold));
        cluster.run(ALL, 20);
    }
    assert!((1..50).contains(&delayed), "{delayed}");
}
