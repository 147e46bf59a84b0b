//! A worker's clients, and which of them need attention in this turn.

use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::time::Duration;

use mio::unix::SourceFd;
use mio::{Interest, Registry};
use parking_lot::Mutex;
use slab::Slab;
use tracing::warn;

use super::client::{Client, Socket};
use super::clock::Clock;
use super::mail::{Mailbox, Origin};
use super::token::Source;
use crate::command::Session;
use crate::connection::{Connection, Work};
use crate::protocol::Failure;
use crate::step::Output;
use crate::task::Ticket;

/// The most that one client is read in a turn.
const READ_BYTES: usize = 64 << 10;

pub struct Clients {
    worker: usize,
    request_timeout: Duration,
    clients: Slab<Client>,
    listed: Vec<usize>,
    /// Subscribers for which other threads have left messages.
    rung: Arc<Mutex<Vec<usize>>>,
    buffer: Box<[u8]>,
    reading: bool,
}

impl Clients {
    pub fn new(worker: usize, request_timeout: Duration) -> Self {
        let buffer = vec![0; READ_BYTES].into();
        Self {
            worker,
            request_timeout,
            clients: Slab::new(),
            listed: Vec::new(),
            rung: Arc::default(),
            buffer,
            reading: true,
        }
    }

    pub fn add(
        &mut self,
        socket: Socket,
        session: Session,
        registry: &Registry,
        mailboxes: Arc<[Mailbox]>,
    ) {
        let (index, worker, rung) = (self.clients.vacant_key(), self.worker, self.rung.clone());
        session.inbox().hang_bell(move || {
            let mut rung = rung.lock();
            if rung.is_empty() {
                mailboxes[worker].wake();
            }
            rung.push(index);
        });
        let token = Source::Client(index).into();
        let interest = Interest::READABLE | Interest::WRITABLE;
        if let Err(error) =
            registry.register(&mut SourceFd(&socket.socket().as_raw_fd()), token, interest)
        {
            return warn!("cannot watch a client's socket: {error}");
        }
        self.clients.insert(Client::new(socket, Connection::new(session, self.request_timeout)));
    }

    pub fn have_work(&self) -> bool {
        !self.listed.is_empty()
    }

    pub fn stop_reading(&mut self) {
        self.reading = false;
        self.with_each(Connection::stop_waiting);
    }

    pub fn retire_all(&mut self) {
        self.with_each(Connection::retire);
    }

    fn with_each(&mut self, change: fn(&mut Connection)) {
        for (index, client) in &mut self.clients {
            change(&mut client.connection);
            list(client, index, &mut self.listed);
        }
    }

    pub fn are_answered(&self) -> bool {
        let answered = |client: &Client| client.in_flight == 0 && !client.can_write();
        self.clients.iter().all(|(_, client)| answered(client))
    }

    pub fn on_event(&mut self, index: usize, event: &mio::event::Event) {
        if let Some(client) = self.clients.get_mut(index) {
            client.on_event(event);
            list(client, index, &mut self.listed);
        }
    }

    pub fn complete(&mut self, index: usize, ticket: Ticket, result: Result<Output, Failure>) {
        let client = &mut self.clients[index];
        client.in_flight -= 1;
        client.has_results = true;
        client.connection.complete(ticket, result);
        list(client, index, &mut self.listed);
    }

    /// Lists the clients that are under a time limit.
    pub fn wake_waiting(&mut self) {
        for (index, client) in &mut self.clients {
            if client.connection.wants_tick() {
                list(client, index, &mut self.listed);
            }
        }
    }

    pub fn read(&mut self, clock: &Clock, submit: &mut dyn FnMut(Origin, Work)) {
        for index in self.rung.lock().drain(..) {
            if let Some(client) = self.clients.get_mut(index) {
                list(client, index, &mut self.listed);
            }
        }
        for &index in &self.listed {
            let client = &mut self.clients[index];
            if self.reading && client.can_read() {
                client.read(&mut self.buffer);
            }
            advance(client, (self.worker, index), clock, submit);
        }
    }

    /// Sends the replies, and keeps listed only the clients that could do more at once.
    pub fn write(&mut self, clock: &Clock, submit: &mut dyn FnMut(Origin, Work)) {
        self.listed.retain(|&index| {
            let client = &mut self.clients[index];
            if client.has_results {
                advance(client, (self.worker, index), clock, submit);
            }
            if client.can_write() {
                client.write();
                advance(client, (self.worker, index), clock, submit);
            }
            client.listed = client.can_write() || (self.reading && client.can_read());
            let listed = client.listed;
            if !client.is_open() && client.in_flight == 0 {
                self.clients.remove(index);
            }
            listed
        });
    }
}

fn list(client: &mut Client, index: usize, listed: &mut Vec<usize>) {
    if !std::mem::replace(&mut client.listed, true) {
        listed.push(index);
    }
}

fn advance(
    client: &mut Client,
    (worker, index): (usize, usize),
    clock: &Clock,
    submit: &mut dyn FnMut(Origin, Work),
) {
    client.has_results = false;
    client.connection.advance(clock.moment(), &mut |ticket, work| {
        client.in_flight += 1;
        submit(Origin { worker, client: Some(index), ticket }, work);
    });
    if client.connection.is_finished() {
        client.close();
    }
}
