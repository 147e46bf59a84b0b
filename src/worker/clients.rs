//! A worker's clients, and which of them need attention in this turn.

use std::net::TcpStream;
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::time::Duration;

use mio::unix::SourceFd;
use mio::{Interest, Registry};
use slab::Slab;
use tracing::warn;

use super::client::Client;
use super::clock::Clock;
use super::mail::{Origin, Submission, Work};
use super::token::Source;
use crate::command::Session;
use crate::connection::Connection;
use crate::protocol::{Failure, ShardId};
use crate::resp::Reply;

/// The most that one client is read in a turn.
const READ_BYTES: usize = 64 << 10;

pub struct Clients {
    worker: usize,
    request_timeout: Duration,
    clients: Slab<Client>,
    listed: Vec<usize>,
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
            buffer,
            reading: true,
        }
    }

    pub fn add(&mut self, socket: Arc<TcpStream>, session: Session, registry: &Registry) {
        let token = Source::Client(self.clients.vacant_key()).into();
        let interest = Interest::READABLE | Interest::WRITABLE;
        if let Err(error) = registry.register(&mut SourceFd(&socket.as_raw_fd()), token, interest) {
            return warn!("cannot watch a client's socket: {error}");
        }
        self.clients.insert(Client::new(socket, Connection::new(session, self.request_timeout)));
    }

    pub fn have_work(&self) -> bool {
        !self.listed.is_empty()
    }

    pub fn stop_reading(&mut self) {
        self.reading = false;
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

    pub fn complete(&mut self, origin: Origin, result: Result<Reply, Failure>) {
        let client = &mut self.clients[origin.client];
        client.in_flight -= 1;
        client.has_results = true;
        client.connection.complete(origin.ticket, result);
        list(client, origin.client, &mut self.listed);
    }

    /// Lists the clients that are under a time limit.
    pub fn wake_waiting(&mut self) {
        for (index, client) in &mut self.clients {
            if client.connection.wants_tick() {
                list(client, index, &mut self.listed);
            }
        }
    }

    pub fn read(&mut self, clock: &Clock, submit: &mut dyn FnMut(Work)) {
        for &index in &self.listed {
            let client = &mut self.clients[index];
            if self.reading && client.can_read() {
                client.read(&mut self.buffer);
            }
            advance(client, (self.worker, index), clock, submit);
        }
    }

    /// Sends the replies, and keeps listed only the clients that could do more at once.
    pub fn write(&mut self, clock: &Clock, submit: &mut dyn FnMut(Work)) {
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
    submit: &mut dyn FnMut(Work),
) {
    client.has_results = false;
    if !client.is_open() {
        return;
    }
    client.connection.advance(clock.now, &mut |ticket, key, op, deadline| {
        client.in_flight += 1;
        let origin = Origin { worker, client: index, ticket };
        submit(Work::Op(Submission { origin, shard: ShardId::of(&key), key, op, deadline }));
    });
    if let Some((ticket, errand)) = client.connection.take_errand() {
        client.in_flight += 1;
        submit(Work::Errand(Origin { worker, client: index, ticket }, errand));
    }
    if client.connection.is_finished() {
        client.close();
    }
}
