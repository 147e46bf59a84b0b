//! One client's state, with no I/O: bytes in, work out, and replies back in order.
//!
//! The worker moves bytes with [`Connection::receive`] and [`Connection::output`], reports results
//! with [`Connection::complete`], and calls [`Connection::advance`] after any of them.
//!
//! Start from `advance`. It hands each request to [`dispatch`], and the plan that comes back to
//! `pipeline`, which keeps the commands in order.

mod batch;
mod closing;
mod failure;
mod login_limit;
mod memory;
mod output;
mod pipeline;
mod stopwatch;
#[cfg(test)]
mod tests;
mod work;

use std::time::{Duration, Instant};

use crate::limits;
use crate::protocol::Failure;
use crate::redis::dispatch::errors::NO_PASSWORD;
use crate::redis::dispatch::{Call, Plan, Session, Table, Unresolved, dispatch};
use crate::redis::resp::{Request, Requests};
use crate::redis::shared::Share;
use crate::transaction;
use crate::transaction::task::{Moment, WorkId};
use batch::Traits;
use closing::Closing;
use login_limit::LoginLimit;
use output::Output;
use pipeline::{Candidate, Pipeline};
use stopwatch::Stopwatch;
pub use work::Work;

pub struct Connection {
    session: Session,
    requests: Requests,
    input_ended: bool,
    /// Whether the socket has more to read, which may belong with the commands that have come.
    expects_more: bool,
    /// Whether the last command to start is one that may wait for an item or a lock.
    may_block: bool,
    /// The next command, while it waits for the ones before it.
    held: Option<Received>,
    /// Keyed commands that begin before this place in the stream were sent without knowing of a
    /// failure. They are refused, so that they neither overtake it nor each wait out a timeout.
    refuse_before: u64,
    /// Those that begin before this place may have waited out their timeout during a pause. Their
    /// client may have given up and gone on through another replica, so they are refused too.
    late_before: u64,
    pipeline: Pipeline,
    output: Output,
    phase: Phase,
    stopwatch: Stopwatch,
    login_limit: LoginLimit,
    share: Share,
}

enum Phase {
    Open,
    /// No more commands are started.
    Closing(Closing),
    Finished,
}

struct Received {
    call: Result<Call, Unresolved>,
    offset: u64,
}

impl Connection {
    pub fn new(session: Session, request_timeout: Duration) -> Self {
        Self {
            share: session.front_end.buffers.share(),
            session,
            requests: Requests::default(),
            input_ended: false,
            expects_more: false,
            may_block: false,
            held: None,
            refuse_before: 0,
            late_before: 0,
            pipeline: Pipeline::new(request_timeout),
            output: Output::default(),
            phase: Phase::Open,
            stopwatch: Stopwatch::default(),
            login_limit: LoginLimit::default(),
        }
    }

    pub fn receive(&mut self, bytes: &[u8]) {
        match &mut self.phase {
            Phase::Open => self.requests.feed(bytes),
            Phase::Closing(closing) => closing.note_input(),
            Phase::Finished => {}
        }
    }

    /// Says whether `receive` is about to be called again.
    pub fn expect_more(&mut self, more: bool) {
        self.expects_more = more;
    }

    /// The client has closed its half, and all that it sent has been received.
    pub fn end_of_input(&mut self) {
        self.input_ended = true;
        self.on_hang_up();
    }

    /// The client's close has arrived. What it sent is still run and answered, but for commands that
    /// take an item or wait for a lock, since nobody may be left to receive it.
    pub fn on_hang_up(&mut self) {
        self.pipeline.hung_up = true;
        self.pipeline.stop_waiting(failure::HUNG_UP);
    }

    /// The replica is stopping, so from now on a blocking command fails where it would wait.
    pub fn on_shutdown(&mut self) {
        self.expects_more = false;
        self.pipeline.stop_waiting(failure::STOPPING);
    }

    /// The replica has not run for as long as the request timeout.
    pub fn on_pause(&mut self) {
        self.mark_input_late();
        self.pipeline.on_pause();
    }

    /// No request that has been received so far, whole or in part, may start on a key any more.
    pub fn mark_input_late(&mut self) {
        self.late_before = self.requests.received();
    }

    /// Whether a command that may wait for an item or a lock is under way.
    pub fn is_blocked(&self) -> bool {
        self.may_block && !self.pipeline.hung_up && !self.pipeline.is_empty()
    }

    /// Closes it once the commands that have started are answered.
    pub fn retire(&mut self) {
        if matches!(self.phase, Phase::Open) {
            self.close(Closing::default());
        }
    }

    /// The socket is gone. A transaction that has started must still be advanced to its end.
    pub fn on_lost(&mut self) {
        self.pipeline.hung_up = true;
        self.retire();
        (self.phase, self.output) = (Phase::Finished, Output::default());
    }

    /// Takes the result of submitted work: once for each id, in any order.
    pub fn complete(&mut self, work_id: WorkId, result: Result<transaction::Output, Failure>) {
        self.pipeline.complete(work_id, result);
    }

    /// Encodes the replies that are due, and submits what may start.
    ///
    /// One call does no more than the input that was read ahead and the output limit allow.
    pub fn advance(&mut self, moment: Moment, submit: &mut impl FnMut(WorkId, Work)) {
        loop {
            self.pipeline.drive(moment, &mut self.session, submit);
            if self.pipeline.failing {
                self.on_failure();
            }
            if !self.output_is_full()
                && let Some(reply) = self.pipeline.pop_reply()
            {
                self.stopwatch.stop_oldest(&self.session, moment);
                self.output.push(&reply, self.session.version());
                self.count_buffers();
            } else if let Some(next) = self.next_to_start(moment.now) {
                self.start(next, moment, submit);
            } else if self.output_is_full()
                || self.awaits_input()
                || !self.pipeline.launch(&self.session, moment, submit)
            {
                break;
            }
            self.pipeline.failing &= !self.pipeline.is_empty();
        }
        if self.session.is_subscribed() {
            self.pass_on_messages();
        }
        self.count_buffers();
        self.close_when_due(moment.now);
        self.output.cork_for(self.pipeline.group_offset(), self.requests.received(), moment.now);
    }

    /// Whether time alone can change anything. While so, call [`Self::advance`] every 100 ms or so.
    ///
    /// This can hold with no output waiting: a closing connection lingers after its last reply.
    pub fn wants_tick(&self) -> bool {
        !self.output.is_empty()
            || self.session.is_unauthenticated()
            || self.unfinished_bytes() > limits::SMALL_REQUEST_BYTES
            || matches!(self.phase, Phase::Closing(_))
    }

    /// The next bytes to write. More may follow once these are [`Self::sent`].
    pub fn output(&self) -> &[u8] {
        self.output.unsent()
    }

    /// The first `count` bytes of the output were written to the socket.
    pub fn sent(&mut self, count: usize) {
        self.output.consume(count);
    }

    /// Whether [`Self::advance`] would do nothing, since all that was asked has been answered and sent.
    pub fn is_at_rest(&self) -> bool {
        matches!(self.phase, Phase::Open)
            && self.pipeline.is_empty()
            && self.held.is_none()
            && self.requests.backlog() == 0
            && self.output.is_empty()
            && self.share.is_empty()
            && !self.input_ended
            && !self.session.is_subscribed()
    }

    /// Whether to close the socket now.
    pub fn is_finished(&self) -> bool {
        matches!(self.phase, Phase::Finished)
    }

    fn next_to_start(&mut self, now: Instant) -> Option<Received> {
        let is_unauthenticated = self.session.is_unauthenticated();
        if !is_unauthenticated {
            self.login_limit = LoginLimit::default();
        } else if matches!(self.phase, Phase::Open) && self.login_limit.is_over(now) {
            self.close(Closing::with_error(NO_PASSWORD));
        }
        if self.held.is_none() && matches!(self.phase, Phase::Open) {
            self.requests.restrict(is_unauthenticated);
            match self.requests.pop() {
                Ok(request) => {
                    self.held = request.map(|it| Received::new(it, self.session.front_end.table));
                }
                Err(error) => self.close(Closing::with_error(error.into())),
            }
        }
        let has_room = !self.output_is_full();
        self.held.take_if(|next| {
            let (offset, call) = (next.offset, next.call.as_ref().ok());
            let joins_a_batch = call.is_some_and(|call| call.joins_a_batch(&self.session));
            let sole_key = call.and_then(Call::sole_key);
            has_room && self.pipeline.admit(Candidate { offset, sole_key, joins_a_batch })
        })
    }

    /// A pipeline that takes several reads of the socket should still take one round.
    fn awaits_input(&self) -> bool {
        self.expects_more
            && self.held.is_none()
            && matches!(self.phase, Phase::Open)
            && self.input_room() > limits::SMALL_BUFFER_BYTES
            && self.pipeline.gathers(self.requests.received())
    }

    fn start(
        &mut self,
        Received { call, offset }: Received,
        moment: Moment,
        submit: &mut impl FnMut(WorkId, Work),
    ) {
        self.login_limit.note_command();
        self.session.client().note_activity(moment.now);
        self.stopwatch.start(call.as_ref().ok().and_then(Call::excerpt), moment.now);
        self.may_block = call.as_ref().is_ok_and(Call::may_block);
        let is = |test: fn(&Call, &Session) -> bool| {
            call.as_ref().is_ok_and(|it| test(it, &self.session))
        };
        let is_exec = is(|call, _| call.spec().is_exec());
        let traits = Traits { offset, takes: is(Call::takes), grows: is(Call::grows), is_exec };
        let plan = match dispatch(&mut self.session, call) {
            plan @ Plan::Reply(_) => plan,
            _ if offset < self.late_before => {
                self.refuse_before = self.requests.received();
                Plan::Reply(failure::LATE)
            }
            plan @ Plan::Admin(_) => plan,
            _ if offset < self.refuse_before => Plan::Reply(failure::NOT_STARTED),
            _ if traits.takes && self.pipeline.hung_up => Plan::Reply(failure::HUNG_UP),
            plan => plan,
        };
        self.pipeline.start(plan, traits, moment, submit);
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
        let inbox = self.session.inbox();
        if inbox.has_overflowed() || (self.output_is_full() && self.has_no_room_for(inbox.bytes()))
        {
            self.close(Closing::with_error(failure::MISSED_MESSAGES));
        } else if !self.output_is_full() {
            let version = self.session.version();
            self.session
                .inbox()
                .take()
                .iter()
                .for_each(|message| self.output.push(message, version));
        }
    }

    fn close(&mut self, mut closing: Closing) {
        self.pipeline.stop_waiting(failure::CLOSING);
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
            && let Some(error) = self.excess(stalled)
        {
            if self.output_is_full() {
                self.pipeline.drop_planned();
            }
            self.close(Closing::with_error(error));
        }
        if self.pipeline.is_empty()
            && let Phase::Closing(closing) = &mut self.phase
            && let Some(error) = closing.take_error()
        {
            self.output.push(&error, self.session.version());
        }
        let flushed = self.pipeline.is_empty() && self.output.is_empty();
        let due = match &mut self.phase {
            Phase::Closing(_) if !flushed => stalled >= limits::CLOSING_TIMEOUT,
            Phase::Closing(closing) => self.input_ended || closing.has_lingered(now),
            Phase::Open | Phase::Finished => self.input_ended && flushed,
        };
        if due {
            self.phase = Phase::Finished;
        }
    }
}

impl Received {
    fn new(Request { arguments, offset }: Request, table: &'static Table) -> Self {
        Self { call: table.resolve(arguments), offset }
    }
}
