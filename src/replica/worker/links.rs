//! A worker's links: which one each message takes, and what they say of the peers.

use std::io;
use std::time::{Duration, Instant};

use mio::unix::SourceFd;
use mio::{Interest, Registry};
use slab::Slab;
use smallvec::SmallVec;
use tracing::{info, warn};

use super::clock::Clock;
use super::core::Core;
use super::token::Source;
use crate::protocol::message::Question;
use crate::protocol::message::bundle::Topic;
use crate::protocol::{
    Context, MAX_REPLICAS, Message, ReplicaId, ReplicaSet, ShardId, ShardSet, View,
};
use crate::redis::dispatch::{FrontEnd, Operation};
use crate::replica::transport::{BestEffort, Delivery, Encoder, Link};
use crate::status::{PeerReport, PeerState, VerbsCounts};
use crate::transaction::Publication;
use crate::value::Value;

/// Polled links are spun on for this long after any traffic, before the worker sleeps.
const SPIN: Duration = Duration::from_micros(200);

/// While no peer has asked us anything for this long, nobody is likely to wait for a commit. It may
/// then wait a moment, and ride with the next message.
const QUIET_TIME: Duration = Duration::from_millis(1500);
const COMMIT_DELAY: Duration = Duration::from_millis(1);

/// How many messages the protocol is given together.
const GROUP: usize = 32;

pub struct Links {
    peers: ReplicaSet,
    /// The shards of this worker.
    shards: ShardSet,
    links: Slab<Link>,
    /// The link for each replica and shard.
    routes: Vec<[Option<usize>; ShardId::COUNT]>,
    /// Peers to which some shard of ours has no link.
    unreachable: ReplicaSet,
    /// What the protocol was last told. It has added any others by itself.
    suspects: ReplicaSet,
    /// Whether a link has come or gone since the last report.
    pub changed: bool,
    pub bytes_sent: u64,
    verbs: VerbsCounts,
    pub last_traffic: Instant,
    last_asked: Option<Instant>,
    encoder: Encoder,
    /// Empty between turns.
    group: Vec<Message<Value>>,
}

impl Links {
    pub fn new(shards: ShardSet) -> Self {
        Self {
            peers: ReplicaSet::default(),
            shards,
            links: Slab::new(),
            routes: vec![[None; ShardId::COUNT]; MAX_REPLICAS],
            unreachable: ReplicaSet::default(),
            suspects: ReplicaSet::default(),
            changed: false,
            bytes_sent: 0,
            verbs: VerbsCounts::default(),
            last_traffic: Instant::now(),
            last_asked: None,
            encoder: Encoder::default(),
            group: Vec::new(),
        }
    }

    /// Drops the links of those who have no seat in the view.
    pub fn follow(&mut self, view: &View, peers: ReplicaSet) {
        self.peers = peers;
        self.links.retain(|_, Link { route, .. }| {
            peers.contains(route.peer.id) && view.seat_of(route.peer).is_some()
        });
        self.reroute();
    }

    /// Replaces any older link for the same shards, which the peer has given up.
    pub fn add(&mut self, link: Link, registry: &Registry) {
        let token = Source::Link(self.links.vacant_key()).into();
        let peer = link.route.peer.id;
        let interest = Interest::READABLE | Interest::WRITABLE;
        let watch = |descriptor| registry.register(&mut SourceFd(descriptor), token, interest);
        if let Err(error) = link.descriptors().iter().try_for_each(watch) {
            return warn!("cannot watch the link with replica {peer}: {error}");
        }
        info!("linked with replica {peer}");
        let shards = link.route.shards;
        let index = self.links.insert(link);
        self.links.retain(|other, link| {
            other == index || link.route.peer.id != peer || link.route.shards != shards
        });
        self.reroute();
    }

    pub fn on_event(&mut self, index: usize, event: &mio::event::Event) {
        if let Some(link) = self.links.get_mut(index) {
            link.on_event(event);
        }
    }

    pub fn patience(&self, now: Instant) -> Duration {
        let patience = |link: &Link| match link {
            _ if link.has_unread() => Duration::ZERO,
            _ if link.is_polled() && now < self.last_traffic + SPIN => Duration::ZERO,
            _ => link
                .health
                .until_ping(now)
                .min(link.held_until().map_or(Duration::MAX, |it| it - now)),
        };
        self.links.iter().map(|(_, link)| patience(link)).min().unwrap_or(Duration::MAX)
    }

    /// False if a link has something to do already.
    pub fn prepare_to_sleep(&mut self) -> bool {
        self.links.iter_mut().all(|(_, link)| link.prepare_to_sleep())
    }

    /// Since the start.
    pub fn verbs_counts(&mut self) -> VerbsCounts {
        self.verbs =
            self.links.iter_mut().fold(self.verbs, |sum, (_, link)| sum + link.take_counts());
        self.verbs
    }

    pub fn receive(
        &mut self,
        clock: &Clock,
        Core { node, queries, .. }: &mut Core,
        front_end: &FrontEnd,
    ) {
        let status = &*front_end.status;
        let (mut asked, mut group) = (false, std::mem::take(&mut self.group));
        self.on_each(clock.now, |link| {
            let from = link.route.peer.id;
            let heard = link.receive(clock.now, &status.time, |delivery| match delivery {
                Delivery::Message(message) => {
                    asked |= may_wait_for_commits(&message);
                    group.push(message);
                    if group.len() == GROUP {
                        node.receive_all(from, &mut group);
                    }
                }
                Delivery::BestEffort(BestEffort::Publication(it)) => front_end.deliver(&it),
                Delivery::BestEffort(BestEffort::Precedence(..)) => {}
                Delivery::BestEffort(BestEffort::Line(it)) => {
                    queries.lines.hear(from, it, clock.now)
                }
                Delivery::Time(it) => status.time.hear(from, &it, &status.membership),
            });
            node.receive_all(from, &mut group);
            heard
        });
        self.group = group;
        self.last_asked = asked.then_some(clock.now).or(self.last_asked);
        self.exchange_suspects(clock.now, &mut node.cx);
    }

    /// A message for which there is no link, or no room on it, is lost like any other.
    pub fn send(&mut self, clock: &Clock, Core { node, queries, .. }: &mut Core) {
        for news in queries.lines.untold.drain(..) {
            self.tell_all(ShardId::of(&news.0.0), BestEffort::Line(news));
        }
        let alone = self.last_asked.is_none_or(|asked| clock.now - asked > QUIET_TIME);
        let messages = &mut node.output().messages;
        for (to, message) in &*messages {
            let mut links: SmallVec<[usize; MAX_REPLICAS]> = match message.shard() {
                Some(shard) => to.iter().filter_map(|to| self.route(to, shard)).collect(),
                None => self.links.iter().map(|(index, _)| index).collect(),
            };
            if links.iter().any(|&index| !self.links[index].is_full()) {
                let packet = self.encoder.message(message);
                links.retain(|index| self.links[*index].carries(&packet));
                self.bytes_sent += (packet.bytes().len() * links.len()) as u64;
                for index in links {
                    match message {
                        Message::Commit(..) if alone => {
                            self.links[index].send_by(&packet, clock.now + COMMIT_DELAY)
                        }
                        _ => self.links[index].send(&packet),
                    }
                }
            }
        }
        messages.clear();
        self.exchange_suspects(clock.now, &mut node.cx);
        if clock.awaits_time {
            self.links.iter_mut().for_each(|(_, link)| link.health.hurry(clock.now));
        }
        self.on_each(clock.now, |link| link.flush(clock.now));
    }

    /// A worker always takes the same link to a peer, so one client's messages stay in order.
    pub fn publish(&mut self, publication: Publication) {
        let shard = self.shards.iter().next().expect("every worker has a shard");
        self.tell_all(shard, BestEffort::Publication(publication));
    }

    fn tell_all(&mut self, shard: ShardId, best_effort: BestEffort) {
        let links: Vec<usize> =
            self.peers.iter().filter_map(|peer| self.route(peer, shard)).collect();
        let packet = self.encoder.best_effort(best_effort);
        links.into_iter().for_each(|index| self.links[index].send(&packet));
    }

    /// The peers that answer promptly.
    pub fn responsive(&self) -> ReplicaSet {
        self.peers.without(self.suspects)
    }

    fn route(&self, peer: ReplicaId, shard: ShardId) -> Option<usize> {
        self.routes[peer.index()][usize::from(shard.0)]
    }

    pub fn congested(&self) -> ReplicaSet {
        self.peers_where(Link::is_congested)
    }

    pub fn longest_round_trip(&self) -> Duration {
        self.links.iter().map(|(_, link)| link.health.round_trip).max().unwrap_or_default()
    }

    /// Until this many peers have answered. Suspects count only if they must, and silent ones not at
    /// all. A near rival is suspected for a moment in any duel, and the majority is not far then.
    pub fn round_trip_to_nearest(&self, count: usize, now: Instant) -> Duration {
        let nearest = |peers: ReplicaSet| {
            let mut trips: SmallVec<[Duration; MAX_REPLICAS]> =
                peers.iter().map(|peer| self.report_on(peer).round_trip).collect();
            trips.push(Duration::ZERO);
            trips.sort_unstable();
            trips.get(count).copied()
        };
        nearest(self.responsive())
            .or_else(|| nearest(self.peers_where(|link| !link.health.is_silent(now))))
            .unwrap_or_else(|| self.longest_round_trip())
    }

    pub fn report(&mut self) -> Vec<PeerReport> {
        self.changed = false;
        self.peers.iter().map(|peer| self.report_on(peer)).collect()
    }

    fn report_on(&self, id: ReplicaId) -> PeerReport {
        let state = match id {
            _ if self.unreachable.contains(id) => PeerState::Down,
            _ if self.suspects.contains(id) => PeerState::Suspected,
            _ => PeerState::Up,
        };
        let link = self.links.iter().map(|(_, link)| link).find(|link| link.route.peer.id == id);
        let measured = link.map(|link| (link.health.round_trip, link.health.skew_millis));
        let (round_trip, skew_millis) = measured.unwrap_or_default();
        PeerReport { id, state, round_trip, skew_millis }
    }

    fn exchange_suspects(&mut self, now: Instant, cx: &mut Context<Operation>) {
        let accused = cx.suspects.without(self.suspects);
        for (_, link) in
            self.links.iter_mut().filter(|(_, link)| accused.contains(link.route.peer.id))
        {
            link.health.suspect(now);
        }
        self.suspects = self.peers_where(|link| link.health.is_suspected()).with(self.unreachable);
        cx.suspects = self.suspects;
    }

    fn peers_where(&self, test: impl Fn(&Link) -> bool) -> ReplicaSet {
        self.links
            .iter()
            .filter(|(_, link)| test(link))
            .map(|(_, link)| link.route.peer.id)
            .collect()
    }

    /// Does I/O on each link, and drops those that fail. `io` says whether any bytes moved.
    fn on_each(&mut self, now: Instant, mut io: impl FnMut(&mut Link) -> io::Result<bool>) {
        let count = self.links.len();
        self.links.retain(|_, link| {
            let result = io(link);
            match &result {
                Ok(true) => self.last_traffic = now,
                Ok(false) => {}
                Err(error) => warn!("lost the link with replica {}: {error}", link.route.peer.id),
            }
            result.is_ok()
        });
        if self.links.len() != count {
            self.reroute();
        }
    }

    fn reroute(&mut self) {
        self.changed = true;
        self.routes.fill([None; ShardId::COUNT]);
        for (index, link) in &self.links {
            for shard in link.route.shards.iter() {
                self.routes[link.route.peer.id.index()][usize::from(shard.0)] = Some(index);
            }
        }
        let has_gap =
            |&peer: &ReplicaId| self.shards.iter().any(|it| self.route(peer, it).is_none());
        self.unreachable = self.peers.iter().filter(has_gap).collect();
    }
}

/// Whether it shows that its sender has commands of its own. Repairs, which only confirm, do not.
fn may_wait_for_commits(message: &Message<Value>) -> bool {
    match message {
        Message::Request(request) => !matches!(request.question, Question::Confirm { .. }),
        Message::Bundle(message) => matches!(message.topic, Topic::Ask(..) | Topic::Want(..)),
        _ => false,
    }
}
