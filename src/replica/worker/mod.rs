//! A thread that owns some shards and some clients, and joins them to the peers in one mio loop.
//!
//! A turn reads all that has arrived, lets the protocol work on it, and only then writes: one frame
//! to each peer, one batch to each other worker, and the replies.

mod client;
mod clients;
mod clock;
mod core;
mod generator;
mod links;
mod mail;
mod pinning;
mod router;
mod token;

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};
use mio::{Events, Poll};

use self::core::Core;
use crate::protocol::ids::Epoch;
use crate::protocol::level::Level;
use crate::protocol::{Notice, ReplicaSet};
use crate::redis::connection::Work;
use crate::redis::dispatch::FrontEnd;
use crate::replica::storage::Storage;
use crate::replica::transport::{HEARTBEAT, owned_by, owner};
use crate::status::{Holdings, Status};
use crate::transaction::Janitor;
use clients::Clients;
use clock::{Clock, Every};
use links::Links;
use mail::{Answer, Outgoing};
pub use mail::{Mail, Mailbox, Origin};
use router::Router;
pub use router::{Computation, Helpers};
use token::Source;

/// The unit of the protocol's waits. Only a worker with commands in flight ticks.
const TICK: Duration = Duration::from_millis(1);
/// How often the shards' holdings are added up, unless `--maxmemory` needs them at each tick.
const REPORT: Duration = Duration::from_millis(10);
/// How long a worker with one command in flight stays awake for the answer.
const BUSY_POLL: Duration = Duration::from_micros(60);
/// A longer one is a pause, not a distance.
const LONGEST_ROUND_TRIP: Duration = Duration::from_millis(500);

/// What all the workers of a replica have in common.
#[derive(Clone)]
pub struct Shared {
    pub status: Arc<Status>,
    pub front_end: Arc<FrontEnd>,
    pub storage: Option<Arc<Storage>>,
    pub helpers: Helpers,
}

/// Starts the replica's workers, and gives their mailboxes once all have loaded their shards.
pub fn spawn_all(shared: &Shared) -> anyhow::Result<Arc<[Mailbox]>> {
    shared.status.time.distrust();
    let count = shared.status.settings.workers;
    let polls = (0..count).map(|_| Poll::new()).collect::<Result<Vec<_>, _>>()?;
    let opened = polls.iter().map(Mailbox::open).collect::<Result<Vec<_>, _>>()?;
    let (mailboxes, inboxes): (Vec<_>, Vec<_>) = opened.into_iter().unzip();
    let mailboxes: Arc<[Mailbox]> = mailboxes.into();
    let (report, reports) = crossbeam_channel::bounded(count);
    for (index, (poll, inbox)) in polls.into_iter().zip(inboxes).enumerate() {
        let (shared, mailboxes, report) = (shared.clone(), mailboxes.clone(), report.clone());
        std::thread::Builder::new().name(format!("worker-{index}")).spawn(move || {
            pinning::pin(&shared.status.settings, index);
            // Nobody listens any more if another worker has failed first.
            match Worker::load(index, shared, poll, inbox, mailboxes) {
                Ok(worker) => report.send(Ok(())).map(|()| worker.run()),
                Err(error) => report.send(Err(error)),
            }
        })?;
    }
    reports.iter().take(count).collect::<anyhow::Result<()>>().map(|()| mailboxes)
}

struct Worker {
    index: usize,
    status: Arc<Status>,
    front_end: Arc<FrontEnd>,
    storage: Option<Arc<Storage>>,
    helpers: Helpers,
    poll: Poll,
    inbox: Receiver<Mail>,
    outgoing: Outgoing,
    clients: Clients,
    links: Links,
    core: Core,
    janitor: Janitor,
    /// As of the last chore.
    sent_clients_away: bool,
    /// The epoch that the links have been told of.
    epoch: Epoch,
    clock: Clock,
    tick: Every,
    chores: Every,
    reports: Every,
    /// Of the last batch.
    sync_time: Duration,
    /// Held from a request to stop until every client has its replies.
    draining: Option<Sender<()>>,
}

impl Worker {
    fn load(
        index: usize,
        Shared { status, front_end, storage, helpers }: Shared,
        poll: Poll,
        inbox: Receiver<Mail>,
        mailboxes: Arc<[Mailbox]>,
    ) -> anyhow::Result<Self> {
        let (shards, clock) = (owned_by(index, status.settings.workers), Clock::new());
        Ok(Self {
            index,
            poll,
            inbox,
            outgoing: Outgoing::new(mailboxes),
            clients: Clients::new(index, status.settings.request_timeout),
            links: Links::new(shards),
            core: Core::load(&status, shards, storage.as_deref())?,
            janitor: Janitor::new(status.settings.request_timeout),
            sent_clients_away: false,
            epoch: Epoch::default(),
            tick: Every::new(TICK, clock.now),
            chores: Every::new(HEARTBEAT, clock.now),
            reports: Every::new(REPORT, clock.now),
            clock,
            status,
            front_end,
            storage,
            helpers,
            sync_time: Duration::ZERO,
            draining: None,
        })
    }

    fn run(mut self) {
        let mut events = Events::with_capacity(1024);
        loop {
            let mut patience = self.patience();
            if !patience.is_zero() && self.expects_a_prompt_answer() {
                std::thread::yield_now();
                patience = Duration::ZERO;
            } else if !patience.is_zero() && !self.links.prepare_to_sleep() {
                patience = Duration::ZERO;
            }
            match self.poll.poll(&mut events, Some(patience)) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                result => result.expect("epoll fails only if it is misused"),
            }
            for event in &events {
                match Source::from(event.token()) {
                    Source::Mail => {}
                    Source::Link(index) => self.links.on_event(index, event),
                    Source::Client(index) => self.clients.on_event(index, event),
                }
            }
            self.turn();
        }
    }

    /// How long to sleep if nothing arrives.
    fn patience(&self) -> Duration {
        let now = self.clock.now;
        if self.clock.awaits_time {
            return self.links.patience(now).min(TICK);
        }
        if self.clients.have_work() || self.core.has_work() || !self.inbox.is_empty() {
            return Duration::ZERO;
        }
        let ticking = self.core.node.is_busy() || self.outgoing.is_waiting();
        let timer = if ticking { &self.tick } else { &self.chores };
        let wait =
            self.core.queries.next_deadline().map_or(Duration::MAX, |deadline| deadline - now);
        self.links.patience(now).min(timer.remaining(now)).min(wait)
    }

    /// To sleep and be woken takes longer than a near peer does to answer a lone command.
    fn expects_a_prompt_answer(&self) -> bool {
        self.storage.is_none()
            && self.core.in_flight() == 1
            && self.clock.now < self.links.last_traffic + BUSY_POLL
    }

    fn turn(&mut self) {
        let chores_due = self.chores.is_due(Instant::now());
        if chores_due {
            self.status.time.update(&self.status.membership);
        }
        self.read_clock();
        self.follow_view();
        self.links.receive(&self.clock, &mut self.core, &self.front_end);
        self.read_mail();
        // Answers that are due now reach their clients in this turn, not the next.
        self.seal();
        if chores_due {
            self.clients.wake_waiting();
            self.core.queries.chore(self.clock.now);
            if !self.status.time.is_missing() {
                self.janitor.inspect(&self.core.node, self.clock.moment());
            }
        }
        self.serve(Clients::read);

        // A lease must not be dated from before its request arrived.
        self.read_clock();
        if !self.clock.awaits_time {
            self.core.start(&self.clock);
        }
        self.keep_time(chores_due);
        self.follow_view();
        self.seal();

        self.links.send(&self.clock, &mut self.core);
        if chores_due || self.links.changed {
            self.follow_levels();
            self.review_peers();
        }
        self.status.report_paths(self.index, &self.core.node.cx.tally.paths);
        self.serve(Clients::write);
        self.outgoing.post();
        self.draining.take_if(|_| self.clients.are_answered());
    }

    fn read_clock(&mut self) {
        self.clock.read(&self.status);
        let cx = &mut self.core.node.cx;
        (cx.now, cx.wall) = (self.clock.millis(self.clock.now), self.clock.wall);
    }

    fn keep_time(&mut self, chores_due: bool) {
        if !self.tick.is_due(self.clock.now) && !chores_due {
            return;
        }
        self.core.node.cx.congested = self.links.congested();
        // Our own sync stands in for the peer's. Either may first wait for the one before it.
        let ticks =
            |trip: Duration| (trip + 4 * self.sync_time).min(LONGEST_ROUND_TRIP).as_millis() as u32;
        let cx = &mut self.core.node.cx;
        cx.round_trip = ticks(self.links.longest_round_trip());
        cx.quorum_trip =
            ticks(self.links.round_trip_to_nearest(cx.members.majority() - 1, self.clock.now));
        self.core.node.tick();
        self.core.queries.scans.expire(self.clock.now);
        if chores_due {
            let cx = &mut self.core.node.cx;
            cx.reclaiming = self.status.reclaiming();
            self.core.node.chore();
            self.status.report_keyspace(self.index, self.core.keyspace());
            self.status.metrics.take(&mut self.core.meter, &self.core.node.cx.tally);
        }
        if self.reports.is_due(self.clock.now) || self.status.settings.maxmemory > 0 {
            let (bytes_sent, verbs) = (self.links.bytes_sent, self.links.verbs_counts());
            let holdings = Holdings { bytes_sent, verbs, ..self.core.holdings() };
            self.status.report_holdings(self.index, holdings);
        }
    }

    fn review_peers(&mut self) {
        self.status.peer_reports.update(self.index, self.links.report());
        let members = self.core.node.cx.members;
        if members.is_majority(self.links.responsive().with(ReplicaSet::only(members.me))) {
            self.status.reach.note_majority();
        }
        let sends_away = self.status.sends_clients_away();
        if sends_away && !self.sent_clients_away {
            self.clients.retire_all();
        }
        self.sent_clients_away = sends_away;
    }

    /// A new view may reach the node or any other thread first. This brings both up to date.
    fn follow_view(&mut self) {
        let (node, membership) = (&mut self.core.node, &self.status.membership);
        if membership.epoch() > node.cx.members.epoch {
            node.enter(membership.view().expect("there is an epoch"));
        }
        if let Some(view) = node.view().filter(|view| view.epoch != self.epoch) {
            self.epoch = view.epoch;
            membership.offer(view);
            self.links.follow(view, node.cx.members.others());
            self.outgoing.wake_all();
            // A survivor that has become a cluster of one has the time at once.
            self.status.time.update(membership);
            self.read_clock();
            self.follow_levels();
        }
    }

    fn follow_levels(&mut self) {
        let (levels, cx) = (self.status.membership.levels(), &mut self.core.node.cx);
        cx.upgraded = levels.at_least(Level::SECOND);
        cx.all_bundle = levels.of_cluster() >= Level::THIRD;
    }

    /// Hands the disk its next batch, and passes on what the node may now say, but for messages.
    fn seal(&mut self) {
        if let (Some(records), Some(storage)) = (self.core.node.seal(), &self.storage) {
            let (mailboxes, index) = (self.outgoing.mailboxes(), self.index);
            let began = self.clock.now;
            storage.store(records, move || mailboxes[index].send(Mail::Synced(began.elapsed())));
        }
        for notice in std::mem::take(&mut self.core.node.output().notices) {
            match notice {
                Notice::Copied(backfill, shards) => {
                    self.outgoing.to(0).copied = Some((backfill, shards))
                }
                Notice::Gathered(shard) => {
                    self.core.queries.scans.on_gathered(shard, &mut self.core.node)
                }
            }
        }
        self.core.answer(&self.clock, |answer| match answer.0.worker {
            worker if worker == self.index => {
                complete(answer, &mut self.clients, &mut self.janitor)
            }
            worker => self.outgoing.to(worker).results.push(answer),
        });
        for local in self.core.node.for_other_nodes.drain(..) {
            self.outgoing.to(owner(local.0, self.status.settings.workers)).locals.push(local);
        }
    }

    fn read_mail(&mut self) {
        for _ in 0..mail::CAPACITY {
            let Ok(mail) = self.inbox.try_recv() else { break };
            match mail {
                Mail::Link(link) => {
                    self.follow_view();
                    if self.core.node.view().is_some_and(|it| it.seat_of(link.route.peer).is_some())
                    {
                        self.links.add(*link, self.poll.registry());
                    }
                }
                Mail::Client(socket, session) => {
                    self.clients.add(
                        socket,
                        *session,
                        self.poll.registry(),
                        self.outgoing.mailboxes(),
                    );
                }
                Mail::Batch(mut batch) => {
                    self.core.node.cx.local.append(&mut batch.locals);
                    for submission in batch.submissions {
                        self.core.submit(submission, &self.clock);
                    }
                    for answer in batch.results {
                        complete(answer, &mut self.clients, &mut self.janitor);
                    }
                    if let Some((backfill, shards)) = batch.copied {
                        self.core.node.on_copied(backfill, shards);
                    }
                }
                Mail::Amend(amendment) => {
                    self.follow_view();
                    self.core.node.request_change(amendment);
                }
                Mail::Synced(took) => {
                    self.sync_time = took;
                    self.status.metrics.syncs.observe(took.as_secs_f64());
                    self.core.node.on_synced();
                }
                Mail::Load(load, report) => self.core.generate(load, report),
                Mail::Stop(drained) => {
                    self.clients.stop_reading();
                    self.draining = Some(drained);
                }
            }
        }
    }

    /// Lets the clients and the janitor go on, and routes the work that they start.
    fn serve(&mut self, phase: fn(&mut Clients, &Clock, &mut dyn FnMut(Origin, Work))) {
        if self.clock.awaits_time {
            return;
        }
        let Self { index, front_end, helpers, clock, core, links, outgoing, .. } = self;
        let mut router = Router { front_end, helpers, clock, core, links, outgoing };
        phase(&mut self.clients, clock, &mut |origin, work| router.route(origin, work));
        self.janitor.poll(clock.moment(), |work_id, request| {
            router.route(Origin { worker: *index, client: None, work_id }, request.into());
        });
    }
}

fn complete((origin, result): Answer, clients: &mut Clients, janitor: &mut Janitor) {
    match origin.client {
        Some(client) => clients.complete(client, origin.work_id, result),
        None => janitor.complete(origin.work_id, result),
    }
}
