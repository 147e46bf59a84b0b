//! `MULTI`, `EXEC`, `DISCARD`, `WATCH` and `UNWATCH`.

use std::sync::Arc;

use crate::limits;
use crate::protocol::Key;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::Keys::Span;
use crate::redis::dispatch::{
    Args, Call, Done, Environment, Family, Flag, Handler, MultiRole, Pending, Plan, Queue, Session,
    SessionUpdate, Spec, command, errors, multi,
};
use crate::transaction::{self, Access, Body, Interruption, Step, Transaction, Workspace};
use crate::value::{Nonce, Reply};

pub const FAMILY: Family = Family { group: "transactions", title: "Transactions", rows: &[ROWS] };

const ROWS: &[Spec] = &[
    command("multi", 1, &[Noscript, Loading, Stale, Fast, AllowBusy], Immediate(multi))
        .batched()
        .multi_role(MultiRole::NeverQueued)
        .summary("Starts queueing commands."),
    command("exec", 1, &[Noscript, Stale, SkipSlowlog], Planned(exec))
        .multi_role(MultiRole::Exec)
        .summary("Runs the queued commands as one.")
        .differs("See [Transactions](compatibility.md#transactions)."),
    command("discard", 1, &[Noscript, Loading, Stale, Fast, AllowBusy], Immediate(discard))
        .multi_role(MultiRole::NeverQueued)
        .summary("Drops the queued commands."),
    command("watch", -2, &[Noscript, Stale, Fast, AllowBusy], Planned(watch))
        .keys(Span(1, -1, 1))
        .multi_role(MultiRole::Watch)
        .usage("key ...")
        .summary("Makes the next EXEC fail if any of these keys changes.")
        .differs("The watch on an absent key may lapse after 5 minutes, and EXEC then gives nil."),
    command("unwatch", 1, &[Noscript, Loading, Stale, Fast, AllowBusy], Immediate(unwatch))
        .summary("Forgets the watched keys."),
];

const WATCH_FAILED: Reply =
    Reply::error("EXECABORT Transaction discarded because of: a WATCH before it failed");

fn multi(session: &mut Session, _: Args) -> Result<Reply, Reply> {
    if session.pending.queue.is_some() {
        return Err(Reply::error("ERR MULTI calls can not be nested"));
    }
    session.pending.queue = Some(Queue::default());
    Ok(Reply::OK)
}

fn discard(session: &mut Session, args: Args) -> Result<Reply, Reply> {
    session.pending.queue.take().ok_or(Reply::error("ERR DISCARD without MULTI"))?;
    unwatch(session, args)
}

fn unwatch(session: &mut Session, _: Args) -> Result<Reply, Reply> {
    (session.pending.watched, session.pending.unmet_watches) = Default::default();
    Ok(Reply::OK)
}

fn watch(session: &mut Session, call: Call) -> Result<Plan, Reply> {
    let (Pending { queue, watched, .. }, mut keys) =
        (&session.pending, call.keys(session.database())?);
    keys.retain(|key| !watched.contains_key(key));
    keys.sort_unstable();
    keys.dedup();
    if queue.is_some() {
        return Err(Reply::error("ERR WATCH inside MULTI is not allowed"));
    } else if watched.len() + keys.len() > limits::TRANSACTION_KEYS {
        return Err(Reply::error("ERR too many keys are watched"));
    }
    Ok(Plan::task(async |handle| {
        let values =
            transaction::on_each_key(&handle, keys.clone(), || Step::Watch(Nonce::draw())).await?;
        let marks = values.into_iter().map(|value| value.tags().watch.expect("it is marked").mark);
        let update = SessionUpdate::Watched(keys.into_iter().zip(marks).collect());
        Ok(Done { reply: Reply::OK, update: Some(update) })
    }))
}

fn exec(session: &mut Session, _: Call) -> Result<Plan, Reply> {
    let queue = session.pending.queue.take().ok_or(Reply::error("ERR EXEC without MULTI"))?;
    let Pending { watched, unmet_watches, .. } = std::mem::take(&mut session.pending);
    if queue.doomed {
        return Err(Reply::error("EXECABORT Transaction discarded because of previous errors."));
    } else if unmet_watches > 0 {
        // A task, and not a reply: a connection refuses the tasks that were pipelined behind a failed
        // command, and this EXEC must get that same refusal if the failure was its WATCH.
        return Ok(Plan::task(async |_| Ok(WATCH_FAILED)));
    } else if session.status().memory.is_full()
        && queue.calls.iter().any(|it| it.spec().has(Flag::Denyoom))
    {
        return Err(multi::refuse_exec(session, errors::OUT_OF_MEMORY));
    }
    let accesses =
        queue.calls.iter().filter(|call| call.spec().can_run_in_transaction()).map(Call::access);
    let access = accesses.max().unwrap_or(Access::Reads);
    let (mut keys, environment): (Vec<_>, _) =
        (watched.keys().cloned().collect(), Environment::of(session));
    let first_database = session.database();
    let entries = queue.calls.into_iter().map(|call| prepare(session, call, &mut keys)).collect();
    let last_database = session.database();
    session.select(first_database);

    let body = Exec { environment, watched: watched.into_iter().collect(), entries };
    if last_database == first_database {
        return Ok(Plan::transaction(body, keys, access));
    }
    Ok(Plan::task(async move |handle| {
        let reply = Transaction::new(&handle, Arc::new(body), keys, access).run().await?;
        let database =
            if matches!(reply, Reply::Array(_)) { last_database } else { first_database };
        Ok(Done { reply, update: Some(SessionUpdate::Select(database)) })
    }))
}

/// An immediate command runs now, since it changes the session and the body may run many times. Any
/// other is kept for the body, and its keys are added to `keys`.
fn prepare(session: &mut Session, call: Call, keys: &mut Vec<Key>) -> Entry {
    if let Handler::Immediate(_) = call.spec().handler {
        let (Ok(Plan::Reply(reply)) | Err(reply)) = call.plan(session) else {
            unreachable!("an immediate command is answered at once");
        };
        return Entry::Answered(reply);
    }
    keys.extend(call.keys(session.database()).unwrap_or_default());
    Entry::Call(session.database(), call)
}

enum Entry {
    Answered(Reply),
    Call(u8, Call),
}

struct Exec {
    environment: Environment,
    watched: Vec<(Key, Nonce)>,
    entries: Vec<Entry>,
}

impl Body for Exec {
    fn run(&self, workspace: &mut Workspace) -> Reply {
        for (key, mark) in &self.watched {
            if workspace.draft(key.clone()).tags().watch.is_none_or(|watch| watch.mark != *mark) {
                return Reply::NullArray;
            }
        }
        let (mut scope, mut replies, mut weight) =
            (self.environment.scope(workspace), Vec::new(), 0);
        for entry in &self.entries {
            let reply = match entry {
                _ if scope.workspace.is_hopeless() => break,
                Entry::Answered(reply) => reply.clone(),
                Entry::Call(database, call) => {
                    scope.database = *database;
                    scope.run(call)
                }
            };
            weight += reply.weight();
            if weight > limits::OUTPUT_BYTES {
                scope.workspace.interrupt(Interruption::Refused(errors::REPLY_TOO_LARGE));
            }
            replies.push(reply);
        }
        Reply::Array(replies)
    }
}
