//! Queueing the commands that come between `MULTI` and `EXEC`.

use super::errors;
use super::flags::MultiRole;
use super::types::{Call, Handler, Pending, Queue, Session};
use crate::limits;
use crate::value::Reply;

impl Pending {
    pub fn bytes(&self) -> usize {
        self.queue.as_ref().map_or(0, |queue| queue.bytes)
    }

    pub fn calls(&self) -> &[Call] {
        self.queue.as_ref().map_or(&[], |queue| &queue.calls)
    }
}

/// Counts a `WATCH` as unmet until it succeeds. It must be called before anything can refuse the call.
/// As in Redis, a `WATCH` inside `MULTI` has no effect.
pub fn note_watch(session: &mut Session, call: &Call) {
    if call.spec().multi_role == MultiRole::Watch && session.pending.queue.is_none() {
        session.pending.unmet_watches += 1;
    }
}

pub fn is_queued(session: &Session, call: &Call) -> bool {
    session.pending.queue.is_some() && call.spec().multi_role == MultiRole::Queued
}

pub fn queue(session: &mut Session, call: Call) -> Reply {
    let queue = session.pending.queue.get_or_insert_default();
    queue.bytes += call.words.bytes();
    if !call.spec().can_run_in_transaction()
        && !matches!(call.spec().handler, Handler::Immediate(_))
    {
        return refuse(session, Reply::error("ERR Command not allowed inside a transaction"));
    } else if queue.bytes > limits::REQUEST_BYTES {
        return refuse(session, Reply::error("ERR the transaction exceeds maximum allowed size"));
    } else if !queue.doomed {
        queue.calls.push(call);
    }
    Reply::simple("QUEUED")
}

/// A command that is refused dooms the transaction that it was meant for.
pub fn refuse(session: &mut Session, refusal: Reply) -> Reply {
    if let Some(queue) = &mut session.pending.queue {
        *queue = Queue { doomed: true, ..Queue::default() };
    }
    refusal
}

/// An `EXEC` that is refused drops its transaction, and says so.
pub fn refuse_exec(session: &mut Session, refusal: Reply) -> Reply {
    session.pending = Pending::default();
    aborted_by(refusal)
}

pub fn aborted_by(refusal: Reply) -> Reply {
    match refusal {
        // Clients must be able to tell that this one is safe to retry.
        Reply::Error(why) if !why.starts_with(b"LOADING") => {
            let why = why.strip_prefix(b"ERR ").unwrap_or(&why);
            errors::quoting("EXECABORT Transaction discarded because of: ", why, "")
        }
        refusal => refusal,
    }
}
