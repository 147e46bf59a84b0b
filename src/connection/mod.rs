//! One client's state, with no I/O: bytes in, work out, and replies back in order.
//!
//! The worker moves bytes with [`Connection::receive`] and [`Connection::output`], reports results
//! with [`Connection::complete`], and calls [`Connection::advance`] after any of them.

mod closing;
mod failure;
mod output;
mod pipeline;
#[cfg(test)]
mod tests;
mod work;

use std::time::{Duration, Instant};

use crate::command::{Call, Plan, Session, dispatch};
use crate::limits;
use crate::protocol::Failure;
use crate::resp::{Reply, Request, Requests};
use crate::step;
use crate::task::{Moment, Ticket};
use closing::Closing;
use output::Output;
use pipeline::Pipeline;
pub use work::Work;

/// How much input is read while commands wait. The longest line must fit.
const READ_AHEAD_BYTES: usize = 2 * limits::INLINE_BYTES;

const NOT_READING: Reply =
    Reply::error("ERR output buffer limit reached: this and all later commands were not run");

const MISSED_MESSAGES: Reply = Reply::error("ERR output buffer limit reached: messages were lost");

pub struct Connection {
    session: Session,
    requests: Requests,
    input_ended: bool,
    /// The next command, while it waits for the ones before it.
    held: Option<Received>,
    /// Keyed commands that begin before this place in the stream were sent without knowing of a
    /// failure. They are refused, so that they neither overtake it nor each wait out a timeout.
    refuse_before: u64,
    pipeline: Pipeline,
    output: Output,
    phase: Phase,
}

enum Phase {
    Open,
    /// No more commands are started.
    Closing(Closing),
    Finished,
}

struct Received {
    call: Result<Call, Reply>,
    offset: u64,
}

impl Connection {
    pub fn new(session: Session, request_timeout: Duration) -> Self {
        Self {
            session,
            requests: Requests::default(),
            input_ended: false,
            held: None,
            refuse_before: 0,
            pipeline: Pipeline::new(request_timeout),
            output: Output::default(),
            phase: Phase::Open,
        }
    }

    pub fn wants_input(&self) -> bool {
        !self.input_ended && self.requests.backlog() < READ_AHEAD_BYTES
    }

    pub fn receive(&mut self, bytes: &[u8]) {
        match &mut self.phase {
            Phase::Open => self.requests.feed(bytes),
            Phase::Closing(closing) => closing.note_input(),
            Phase::Finished => {}
        }
    }

    /// The client has closed its half. What it sent is still run and answered.
    pub fn end_of_input(&mut self) {
        self.input_ended = true;
        self.stop_waiting();
    }

    /// From now on a blocking command gives up at once, since nobody may be left to take its item.
    pub fn stop_waiting(&mut self) {
        self.pipeline.deserted = true;
    }

    /// Closes it once the commands that have started are answered.
    pub fn retire(&mut self) {
        if matches!(self.phase, Phase::Open) {
            self.close(Closing::default());
        }
    }

    /// The socket is gone. A transaction that has started must still be advanced to its end.
    pub fn on_lost(&mut self) {
        self.retire();
        (self.phase, self.output) = (Phase::Finished, Output::default());
    }

    /// Takes the result of submitted work: once for each ticket, in any order.
    pub fn complete(&mut self, ticket: Ticket, result: Result<step::Output, Failure>) {
        self.pipeline.complete(ticket, result);
    }

    /// Encodes the replies that are due, and submits what may start.
    ///
    /// One call does no more than the input that was read ahead and the output limit allow.
    pub fn advance(&mut self, moment: Moment, submit: &mut impl FnMut(Ticket, Work)) {
        loop {
            self.pipeline.drive(moment, &mut self.session, submit);
            if self.pipeline.failing {
                self.on_failure();
            }
            if !self.output.is_full()
                && let Some(reply) = self.pipeline.pop_reply()
            {
                self.output.push(&reply, self.session.version());
            } else if let Some(next) = self.next_to_start() {
                self.start(next, moment, submit);
            } else {
                break;
            }
            self.pipeline.failing &= !self.pipeline.is_empty();
        }
        if self.session.is_subscribed() {
            self.pass_on_messages();
        }
        self.close_when_due(moment.now);
        self.output.cork_for(self.pipeline.run_offset(), self.requests.received(), moment.now);
    }

    /// Whether time alone can change anything. While so, call [`Self::advance`] every 100 ms or so.
    ///
    /// This can hold with no output waiting: a closing connection lingers after its last reply.
    pub fn wants_tick(&self) -> bool {
        !self.output.is_empty() || matches!(self.phase, Phase::Closing(_))
    }

    /// The next bytes to write. More may follow once these are [`Self::sent`].
    pub fn output(&self) -> &[u8] {
        self.output.unsent()
    }

    /// The first `count` bytes of the output were written to the socket.
    pub fn sent(&mut self, count: usize) {
        self.output.consume(count);
    }

    /// Whether to close the socket now.
    pub fn is_finished(&self) -> bool {
        matches!(self.phase, Phase::Finished)
    }

    fn next_to_start(&mut self) -> Option<Received> {
        if self.held.is_none() && matches!(self.phase, Phase::Open) {
            match self.requests.pop() {
                Ok(request) => self.held = request.map(Received::from),
                Err(error) => self.close(Closing::with_error(error.into())),
            }
        }
        self.held.take_if(|next| {
            let key = next.call.as_ref().ok().and_then(Call::sole_key);
            !self.output.is_full() && self.pipeline.admit(key, next.offset)
        })
    }

    fn start(
        &mut self,
        Received { call, offset }: Received,
        moment: Moment,
        submit: &mut impl FnMut(Ticket, Work),
    ) {
        let plan = match dispatch(&mut self.session, call) {
            Plan::One(..) | Plan::Task(_) if offset < self.refuse_before => {
                Plan::Reply(failure::NOT_STARTED)
            }
            plan => plan,
        };
        self.pipeline.start(plan, moment, submit);
        if self.session.is_closing() {
            self.close(Closing::default());
        }
    }

    fn on_failure(&mut self) {
        self.refuse_before = self.requests.received();
        if self.session.status().sends_clients_away() {
            self.retire();
        }
    }

    fn pass_on_messages(&mut self) {
        if !matches!(self.phase, Phase::Open) {
            return;
        }
        if self.session.inbox().has_overflowed() {
            self.close(Closing::with_error(MISSED_MESSAGES));
        } else if !self.output.is_full() {
            let version = self.session.version();
            self.session
                .inbox()
                .take()
                .iter()
                .for_each(|message| self.output.push(message, version));
        }
    }

    fn close(&mut self, mut closing: Closing) {
        self.stop_waiting();
        if self.requests.backlog() > 0 {
            closing.note_input();
        }
        self.requests = Requests::default();
        self.held = None;
        self.phase = Phase::Closing(closing);
    }

    fn close_when_due(&mut self, now: Instant) {
        let stalled = self.output.stalled_for(now);
        if matches!(self.phase, Phase::Open)
            && self.output.is_full()
            && stalled >= limits::FULL_OUTPUT_PATIENCE
        {
            self.close(Closing::with_error(NOT_READING));
        }
        if self.pipeline.is_empty()
            && let Phase::Closing(closing) = &mut self.phase
            && let Some(error) = closing.take_error()
        {
            self.output.push(&error, self.session.version());
        }
        let flushed = self.pipeline.is_empty() && self.output.is_empty();
        let due = match &mut self.phase {
            Phase::Closing(_) if !flushed => stalled >= limits::CLOSING_PATIENCE,
            Phase::Closing(closing) => self.input_ended || closing.has_lingered(now),
            Phase::Open | Phase::Finished => self.input_ended && flushed,
        };
        if due {
            self.phase = Phase::Finished;
        }
    }
}

impl From<Request> for Received {
    fn from(Request { arguments, offset }: Request) -> Self {
        Self { call: Call::resolve(arguments), offset }
    }
}
