//! Commands that wait: each is tried as inside a transaction, and again whenever it might succeed.

use std::sync::Arc;
use std::time::Duration;

use crate::protocol::Key;
use crate::redis::dispatch::{Call, Plan, Session, SingleCommand, args};
use crate::transaction::Transaction;
use crate::transaction::task::Until;
use crate::value::Reply;

/// A command that waits tries again after this long, in case its replica has missed the write.
const RECHECK: Duration = Duration::from_secs(1);

/// What a command waits for, and for how long.
pub struct Waiting {
    pub keys: Vec<Key>,
    pub until: Until,
    /// `None` is for ever.
    pub timeout: Option<Duration>,
    /// The reply if the time runs out.
    pub otherwise: Reply,
}

/// The timeout comes last, and any of the keys may bring an item.
pub fn pop(session: &mut Session, call: Call) -> Result<Plan, Reply> {
    let (keys, place) = (call.keys(session.database())?, call.words.len() - 1);
    for_items(session, call, keys, place)
}

/// The timeout comes first.
pub fn pop_many(session: &mut Session, call: Call) -> Result<Plan, Reply> {
    let keys = call.keys(session.database())?;
    for_items(session, call, keys, 1)
}

/// Only the source is waited for.
pub fn shift(session: &mut Session, call: Call) -> Result<Plan, Reply> {
    let (keys, place) = (call.keys(session.database())?, call.words.len() - 1);
    for_items(session, call, keys[..1].to_vec(), place)
}

fn for_items(
    session: &Session,
    call: Call,
    keys: Vec<Key>,
    timeout_place: usize,
) -> Result<Plan, Reply> {
    // The command itself reports a bad timeout, in its turn among the other errors.
    let timeout = args::timeout(&call.words[timeout_place]).unwrap_or(Some(Duration::ZERO));
    retry(
        session,
        call,
        Waiting { keys, until: Until::Exists, timeout, otherwise: Reply::NullArray },
    )
}

/// Runs the call until it gives something other than nil.
pub fn retry(session: &Session, call: Call, waiting: Waiting) -> Result<Plan, Reply> {
    let (keys, access) = (call.keys(session.database())?, call.access());
    let (body, front_end) =
        (Arc::new(SingleCommand::new(session, call)), session.front_end.clone());
    Ok(Plan::task(async move |handle| {
        let end = waiting.timeout.and_then(|timeout| handle.now().checked_add(timeout));
        let since = handle.moment().wall;
        let is_over = || end.is_some_and(|end| handle.now() >= end);
        loop {
            let reply = Transaction::new(&handle, body.clone(), keys.clone(), access).run().await?;
            if !reply.is_null() {
                return Ok(reply);
            } else if waiting.timeout == Some(Duration::ZERO) {
                return Ok(waiting.otherwise);
            } else if !is_over() && handle.refusal().is_none() {
                let (_counted, recheck) = (front_end.clients.block(), handle.now() + RECHECK);
                let deadline = end.map_or(recheck, |end| end.min(recheck));
                handle.wait(&waiting.keys, waiting.until, deadline, Some(since)).await;
            }
            if let Some(refusal) = handle.refusal() {
                return Ok(refusal);
            } else if is_over() {
                return Ok(waiting.otherwise);
            }
            handle.renew();
        }
    }))
}
