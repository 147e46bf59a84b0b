//! A worker's clients, and which of them need attention in this turn.

pub mod late_input;
pub mod pauses;
pub mod tcp_state;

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
use crate::protocol::Failure;
use crate::redis::connection::{Connection, Work};
use crate::redis::dispatch::Session;
use crate::transaction::Output;
use crate::transaction::task::WorkId;
use pauses::Pauses;

/// The most that one client is read in a turn.
const READ_BYTES: usize = 64 << 10;

pub struct Clients {
    worker: usize,
    request_timeout: Duration,
    clients: Slab<Client>,
    listed: Vec<usize>,
    /// Subscribers for which other threads have left messages.
    woken: Arc<Mutex<Vec<usize>>>,
    buffer: Box<[u8]>,
    reading: bool,
    pauses: Pauses,
}

impl Clients {
    pub fn new(worker: usize, request_timeout: Duration) -> Self {
        let buffer = vec![0; READ_BYTES].into();
        Self {
            worker,
            request_timeout,
            clients: Slab::new(),
            listed: Vec::new(),
            woken: Arc::default(),
            buffer,
            reading: true,
            pauses: Pauses::new(request_timeout),
        }
    }

    pub fn add(
        &mut self,
        socket: Socket,
        session: Session,
        registry: &Registry,
        mailboxes: Arc<[Mailbox]>,
    ) {
        let (index, worker, woken) = (self.clients.vacant_key(), self.worker, self.woken.clone());
        session.inbox().set_waker(move || {
            let mut woken = woken.lock();
            if woken.is_empty() {
                mailboxes[worker].wake();
            }
            woken.push(index);
        });
        let token = Source::Client(index).into();
        let interest = Interest::READABLE | Interest::WRITABLE;
        if let Err(error) =
            registry.register(&mut SourceFd(&socket.socket().as_raw_fd()), token, interest)
        {
            return warn!("cannot watch a client's socket: {error}");
        }
        self.look_for_a_pause();
        let pause = self.pauses.waited_out_by(socket.socket());
        let mut client = Client::new(socket, Connection::new(session, self.request_timeout));
        if let Some(pause) = pause {
            client.on_pause(pause);
        }
        self.clients.insert(client);
    }

    pub fn have_work(&self) -> bool {
        !self.listed.is_empty()
    }

    pub fn stop_reading(&mut self) {
        self.reading = false;
        self.with_each(Connection::on_shutdown);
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

    pub fn complete(&mut self, index: usize, work_id: WorkId, result: Result<Output, Failure>) {
        let client = &mut self.clients[index];
        client.in_flight -= 1;
        client.must_advance = true;
        client.connection.complete(work_id, result);
        list(client, index, &mut self.listed);
    }

    /// Lists the clients that are under a time limit.
    pub fn wake_waiting(&mut self) {
        for (index, client) in &mut self.clients {
            if client.wants_tick() {
                list(client, index, &mut self.listed);
            }
        }
    }

    pub fn read(&mut self, clock: &Clock, submit: &mut dyn FnMut(Origin, Work)) {
        self.look_for_a_pause();
        for index in self.woken.lock().drain(..) {
            if let Some(client) = self.clients.get_mut(index) {
                list(client, index, &mut self.listed);
            }
        }
        for place in 0..self.listed.len() {
            let index = self.listed[place];
            let client = &mut self.clients[index];
            if self.reading && client.can_read() {
                client.read(&mut self.buffer);
            }
            client.review_late_input(clock.now);
            self.advance(index, clock, submit);
        }
    }

    /// Sends the replies, and keeps listed only the clients that could do more at once.
    pub fn write(&mut self, clock: &Clock, submit: &mut dyn FnMut(Origin, Work)) {
        for place in 0..self.listed.len() {
            let index = self.listed[place];
            if self.clients[index].must_advance {
                self.advance(index, clock, submit);
            }
            if self.clients[index].can_write() {
                let client = &mut self.clients[index];
                client.write();
                if !client.connection.is_at_rest() {
                    self.advance(index, clock, submit);
                }
            }
        }
        self.listed.retain(|&index| {
            let client = &mut self.clients[index];
            client.listed =
                client.must_advance || client.can_write() || (self.reading && client.can_read());
            let listed = client.listed;
            if !listed && !client.is_open() && client.in_flight == 0 {
                self.clients.remove(index);
            }
            listed
        });
    }

    /// Commands start only here. A pause may fall anywhere in a turn, so each time it is looked for
    /// anew, and after one nothing starts until the worker has read its clock again.
    fn advance(&mut self, index: usize, clock: &Clock, submit: &mut dyn FnMut(Origin, Work)) {
        self.look_for_a_pause();
        let (client, worker) = (&mut self.clients[index], self.worker);
        client.must_advance = self.pauses.last().is_some_and(|pause| clock.now < pause.ended);
        if client.must_advance {
            return;
        }
        client.look_for_a_close();
        client.connection.advance(clock.moment(), &mut |work_id, work| {
            client.in_flight += 1;
            submit(Origin { worker, client: Some(index), work_id }, work);
        });
        if client.connection.is_finished() {
            client.close();
        }
    }

    fn look_for_a_pause(&mut self) {
        let Some(pause) = self.pauses.look() else { return };
        for (index, client) in &mut self.clients {
            client.on_pause(pause);
            list(client, index, &mut self.listed);
        }
    }
}

fn list(client: &mut Client, index: usize, listed: &mut Vec<usize>) {
    if !std::mem::replace(&mut client.listed, true) {
        listed.push(index);
    }
}
