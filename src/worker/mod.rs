//! A thread that owns some shards and some clients, and joins them to the peers in one mio loop.
//!
//! A turn reads all that has arrived, lets the protocol work on it, and only then writes: one frame
//! to each peer, one batch to each other worker, and the replies.

mod client;
mod clients;
mod clock;
mod links;
mod mail;
mod pinning;
mod shards;
mod token;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use mio::{Events, Poll};

use crate::status::Status;
use crate::transport::{HEARTBEAT, owner};
use clients::Clients;
use clock::{Clock, Every};
use links::Links;
pub use mail::{Mail, Mailbox};
use mail::{Outgoing, Submission};
use shards::Shards;
use token::Source;

/// The unit of the protocol's waits. Only a worker with commands in flight ticks.
const TICK: Duration = Duration::from_millis(1);

/// Starts the replica's workers, and gives their mailboxes.
pub fn spawn_all(status: &Arc<Status>) -> io::Result<Arc<[Mailbox]>> {
    let polls = (0..status.settings.workers).map(|_| Poll::new()).collect::<Result<Vec<_>, _>>()?;
    let opened = polls.iter().map(Mailbox::open).collect::<Result<Vec<_>, _>>()?;
    let (mailboxes, inboxes): (Vec<_>, Vec<_>) = opened.into_iter().unzip();
    let mailboxes: Arc<[Mailbox]> = mailboxes.into();
    for (index, (poll, inbox)) in polls.into_iter().zip(inboxes).enumerate() {
        let (status, mailboxes) = (status.clone(), mailboxes.clone());
        std::thread::Builder::new().name(format!("worker-{index}")).spawn(move || {
            pinning::pin(&status.settings, index);
            Worker::new(index, status, poll, inbox, mailboxes).run();
        })?;
    }
    Ok(mailboxes)
}

struct Worker {
    index: usize,
    status: Arc<Status>,
    poll: Poll,
    inbox: Receiver<Mail>,
    outgoing: Outgoing,
    clients: Clients,
    links: Links,
    shards: Shards,
    clock: Clock,
    tick: Every,
    chores: Every,
    /// Held from a request to stop until every client has its replies.
    draining: Option<Sender<()>>,
}

impl Worker {
    fn new(
        index: usize,
        status: Arc<Status>,
        poll: Poll,
        inbox: Receiver<Mail>,
        mailboxes: Arc<[Mailbox]>,
    ) -> Self {
        let clock = Clock::new();
        Self {
            index,
            poll,
            inbox,
            outgoing: Outgoing::new(mailboxes),
            clients: Clients::new(index, status.settings.request_timeout),
            links: Links::new(index, &status.settings),
            shards: Shards::new(status.settings.members()),
            tick: Every::new(TICK, clock.now),
            chores: Every::new(HEARTBEAT, clock.now),
            clock,
            status,
            draining: None,
        }
    }

    fn run(mut self) {
        let mut events = Events::with_capacity(1024);
        loop {
            let patience = self.patience();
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
        if self.clients.have_work() || self.shards.have_work() || !self.inbox.is_empty() {
            return Duration::ZERO;
        }
        let ticking = self.shards.are_busy() || self.outgoing.is_waiting();
        let timer = if ticking { &self.tick } else { &self.chores };
        self.links.patience(now).min(timer.remaining(now))
    }

    fn turn(&mut self) {
        self.read_clock();
        self.links.receive(&self.clock, &mut self.shards);
        self.read_mail();
        self.deliver_answers();
        let chores_due = self.chores.is_due(self.clock.now);
        if chores_due {
            self.clients.wake_waiting();
        }
        self.with_clients(Clients::read);

        // A lease must not be dated from before its request arrived.
        self.read_clock();
        self.shards.start();
        if self.tick.is_due(self.clock.now) {
            self.shards.cx.congested = self.links.congested();
            self.shards.tick();
        }

        self.links.send(&self.clock, &mut self.shards.cx);
        self.status.report_paths(self.index, &self.shards.cx.tally.paths);
        self.with_clients(Clients::write);
        self.outgoing.post();
        if chores_due {
            self.status.peer_reports.update(self.index, self.links.report());
        }
        self.draining.take_if(|_| self.clients.are_answered());
    }

    fn read_clock(&mut self) {
        self.clock.read();
        (self.shards.cx.now, self.shards.cx.wall) =
            (self.clock.millis(self.clock.now), self.clock.wall);
    }

    fn read_mail(&mut self) {
        for mail in self.inbox.try_iter().take(mail::CAPACITY) {
            match mail {
                Mail::Link(link) => self.links.add(*link, self.poll.registry()),
                Mail::Client(socket, session) => {
                    self.clients.add(socket, *session, self.poll.registry());
                }
                Mail::Batch(batch) => {
                    for submission in batch.submissions {
                        self.shards.submit(submission, &self.clock);
                    }
                    for (origin, result) in batch.results {
                        self.clients.complete(origin, result);
                    }
                }
                Mail::Stop(drained) => {
                    self.clients.stop_reading();
                    self.draining = Some(drained);
                }
            }
        }
    }

    fn deliver_answers(&mut self) {
        for (origin, result) in self.shards.answers() {
            if origin.worker == self.index {
                self.clients.complete(origin, result);
            } else {
                self.outgoing.to(origin.worker).results.push((origin, result));
            }
        }
    }

    /// Serves the clients, and sends each operation that they start to the owner of its key.
    fn with_clients(&mut self, serve: fn(&mut Clients, &Clock, &mut dyn FnMut(Submission))) {
        serve(&mut self.clients, &self.clock, &mut |submission| match owner(
            submission.shard,
            self.status.settings.workers,
        ) {
            worker if worker == self.index => self.shards.submit(submission, &self.clock),
            worker => self.outgoing.to(worker).submissions.push(submission),
        });
    }
}
