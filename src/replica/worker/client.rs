//! Moves bytes between one client's socket and its connection state.

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::time::Instant;

use super::clients::late_input::LateInput;
use super::clients::pauses::Pause;
use super::clients::tcp_state::TcpState;
use crate::redis::connection::Connection;
use crate::replica::channel::Channel;

/// The socket is shared only with `CLIENT KILL`, which holds it weakly.
pub type Socket = Channel<Arc<TcpStream>>;

/// Writes in one turn, so that one fast reader of large values cannot starve the rest.
const WRITES_PER_TURN: usize = 4;

pub struct Client {
    pub connection: Connection,
    /// `None` once closed.
    socket: Option<Socket>,
    /// A closed client keeps its place until this is zero, so a result never goes to the next one.
    pub in_flight: usize,
    /// Whether it is on the list of clients to serve.
    pub listed: bool,
    /// Whether results have come since the connection was last advanced, or that was put off.
    pub must_advance: bool,
    readable: bool,
    /// The end of the stream gives no event of its own after the last bytes.
    hung_up: bool,
    writable: bool,
    late_input: Option<LateInput>,
}

impl Client {
    pub fn new(socket: Socket, connection: Connection) -> Self {
        Self {
            connection,
            socket: Some(socket),
            in_flight: 0,
            listed: false,
            must_advance: false,
            readable: false,
            hung_up: false,
            writable: true,
            late_input: None,
        }
    }

    pub fn on_event(&mut self, event: &mio::event::Event) {
        if event.is_read_closed() || event.is_error() {
            self.on_hang_up();
        }
        self.readable |= event.is_readable();
        self.writable |= event.is_writable() || event.is_error();
    }

    /// What wakes a blocked command may be handled before the event of a close that came first.
    pub fn look_for_a_close(&mut self) {
        if self.connection.is_blocked()
            && let Some(socket) = &self.socket
            && TcpState::of(socket.socket()).is_ok_and(|state| !state.is_open)
        {
            self.on_hang_up();
        }
    }

    fn on_hang_up(&mut self) {
        (self.hung_up, self.readable) = (true, true);
        self.connection.on_hang_up();
    }

    pub fn on_pause(&mut self, pause: Pause) {
        self.connection.on_pause();
        let socket = self.socket.as_ref().map(Channel::socket);
        self.late_input = socket.and_then(|socket| LateInput::find(socket, self.readable, pause));
        self.readable |= self.late_input.is_some();
        self.must_advance = true;
    }

    /// Input stops being late once the socket is empty, and no more is expected.
    pub fn review_late_input(&mut self, now: Instant) {
        self.late_input.take_if(|late| {
            late.pass_time(now);
            !self.readable && !late.expects_more()
        });
    }

    pub fn wants_tick(&self) -> bool {
        self.late_input.is_some() || self.connection.wants_tick()
    }

    pub fn is_open(&self) -> bool {
        self.socket.is_some()
    }

    pub fn close(&mut self) {
        self.socket.take().into_iter().for_each(Channel::close);
        self.connection.on_lost();
    }

    pub fn can_read(&self) -> bool {
        self.is_open() && self.readable && self.connection.input_room() > 0
    }

    pub fn can_write(&self) -> bool {
        self.is_open()
            && self.writable
            && !self.connection.output().is_empty()
            && !self.late_input.as_ref().is_some_and(LateInput::expects_more)
    }

    pub fn read(&mut self, buffer: &mut [u8]) {
        let room = buffer.len().min(self.connection.input_room());
        if room == 0 {
            return;
        }
        let buffer = &mut buffer[..room];
        match self.attempt(|socket, _| socket.read(buffer)) {
            None => self.readable = false,
            Some(0) => self.connection.end_of_input(),
            Some(count) => {
                if self.socket.as_ref().is_some_and(Channel::has_ended) {
                    self.on_hang_up();
                }
                self.readable = count == buffer.len() || self.hung_up;
                let (bytes, is_all) = (&buffer[..count], !self.readable);
                self.connection.receive(bytes);
                if self.late_input.as_mut().is_some_and(|late| late.includes(bytes, is_all)) {
                    self.connection.mark_input_late();
                }
            }
        }
        self.connection.expect_more(self.readable);
    }

    pub fn write(&mut self) {
        for _ in 0..WRITES_PER_TURN {
            if !self.can_write() {
                break;
            }
            match self.attempt(|socket, connection| socket.write(connection.output())) {
                None => self.writable = false,
                Some(count) => self.connection.sent(count),
            }
        }
    }

    /// `None` if the call would block, or if it failed and the client is now closed.
    fn attempt(
        &mut self,
        mut call: impl FnMut(&mut Socket, &Connection) -> io::Result<usize>,
    ) -> Option<usize> {
        loop {
            match call(self.socket.as_mut()?, &self.connection) {
                Ok(count) => return Some(count),
                Err(error) if error.kind() == ErrorKind::WouldBlock => return None,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(_) => self.close(),
            }
        }
    }
}
