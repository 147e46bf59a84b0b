//! Commands that wait: each is tried as inside a transaction, and again when it is its turn.

use std::sync::Arc;
use std::time::Duration;

use crate::protocol::{Failure, Key};
use crate::redis::dispatch::{Call, FrontEnd, Plan, Session, SingleCommand, args};
use crate::transaction::task::{Awaited, LineId, LineQuery, Place, TaskHandle};
use crate::transaction::{Access, Body, Transaction, Workspace};
use crate::value::Reply;

/// What a try gives in place of nil, if there was something that clients ahead of it must have.
const LEFT_FOR_OTHERS: Reply = Reply::Several(Vec::new());
/// A client whose time is up, and that has seen nothing but that, looks again this often.
const LOOK_AGAIN: Duration = Duration::from_millis(10);
/// It waits this much longer at most for those ahead of it, and then takes what there is.
const OVERTIME: Duration = Duration::from_secs(1);

/// What a command waits for, and for how long.
pub struct Waiting {
    pub keys: Vec<Key>,
    pub awaited: Awaited,
    /// A hash of the owner, for a lock.
    pub owner: Option<u64>,
    /// `None` is for ever.
    pub timeout: Option<Duration>,
    /// The reply if the time runs out.
    pub otherwise: Reply,
}

/// The timeout comes last, and any of the keys may bring an item.
pub fn pop(session: &mut Session, call: Call, awaited: Awaited) -> Result<Plan, Reply> {
    let (keys, place) = (call.keys(session.database())?, call.words.len() - 1);
    for_items(session, call, (keys, awaited), place)
}

/// The timeout comes first.
pub fn pop_many(session: &mut Session, call: Call, awaited: Awaited) -> Result<Plan, Reply> {
    let keys = call.keys(session.database())?;
    for_items(session, call, (keys, awaited), 1)
}

/// Only the source is waited for.
pub fn shift(session: &mut Session, call: Call) -> Result<Plan, Reply> {
    let (keys, place) = (call.keys(session.database())?, call.words.len() - 1);
    for_items(session, call, (keys[..1].to_vec(), Awaited::ListItem), place)
}

fn for_items(
    session: &Session,
    call: Call,
    (keys, awaited): (Vec<Key>, Awaited),
    timeout_place: usize,
) -> Result<Plan, Reply> {
    // The command itself reports a bad timeout, in its turn among the other errors.
    let timeout = args::timeout(&call.words[timeout_place]).unwrap_or(Some(Duration::ZERO));
    retry(
        session,
        call,
        Waiting { keys, awaited, owner: None, timeout, otherwise: Reply::NullArray },
    )
}

/// Runs the call until it gives something other than nil.
pub fn retry(session: &Session, call: Call, mut waiting: Waiting) -> Result<Plan, Reply> {
    waiting.keys.sort_unstable();
    waiting.keys.dedup();
    let client = Client {
        keys: call.keys(session.database())?,
        command: Arc::new(SingleCommand::new(session, call)),
        lines: waiting.keys.iter().map(|key| LineId(key.clone(), waiting.awaited)).collect(),
        front_end: session.front_end.clone(),
        waiting,
    };
    Ok(Plan::task(async move |handle| {
        let place = client.front_end.clients.next_place(handle.moment().wall);
        let mut has_waited = false;
        let reply = client.run(&handle, place, &mut has_waited).await;
        if has_waited {
            handle.leave(&client.lines, place);
        }
        reply.map(|reply| if reply.is_null() { client.waiting.otherwise } else { reply })
    }))
}

struct Client {
    command: Arc<SingleCommand>,
    /// All of the command's, waited for or not.
    keys: Vec<Key>,
    lines: Arc<[LineId]>,
    waiting: Waiting,
    front_end: Arc<FrontEnd>,
}

/// One try.
struct Turn {
    command: Arc<SingleCommand>,
    lines: Arc<[LineId]>,
    /// For each line, whether it may take from that key.
    may_take: Vec<bool>,
    has_waited: bool,
}

impl Client {
    async fn run(
        &self,
        handle: &TaskHandle,
        place: Place,
        has_waited: &mut bool,
    ) -> Result<Reply, Failure> {
        let Waiting { owner, timeout, .. } = self.waiting;
        let deadline = timeout.and_then(|timeout| handle.now().checked_add(timeout));
        let is_over_by =
            |time| deadline.is_some_and(|it| handle.now().checked_duration_since(it) >= Some(time));
        let is_over = || is_over_by(Duration::ZERO);
        let mut may_take = handle.are_open(&self.lines).await;
        // With others ahead on all its keys, a try could find nothing. It would only get in their way.
        let mut must_try = may_take.contains(&true) || may_take.is_empty();
        if let Some(error) = (!must_try).then(|| Workspace::rehearse(&*self.command)).flatten() {
            return Ok(error);
        }
        // Nil says that a majority had nothing, at some instant of the wait.
        let mut has_found_nothing = false;
        loop {
            if must_try {
                let (command, lines) = (self.command.clone(), self.lines.clone());
                let turn = Arc::new(Turn { command, lines, may_take, has_waited: *has_waited });
                let reply =
                    Transaction::new(handle, turn, self.keys.clone(), Access::Tries).run().await?;
                if !reply.is_null() && reply != LEFT_FOR_OTHERS {
                    return Ok(reply);
                }
                has_found_nothing |= reply.is_null();
                if is_over() && has_found_nothing {
                    return Ok(Reply::Null);
                }
            }
            let _counted = self.front_end.clients.block();
            *has_waited = true;
            let deadline = if is_over() { Some(handle.now() + LOOK_AGAIN) } else { deadline };
            may_take =
                handle.wait_in(&self.lines, || LineQuery::Wait { place, owner, deadline }).await;
            if let Some(refusal) = handle.refusal() {
                return Ok(refusal);
            } else if is_over() && has_found_nothing {
                return Ok(Reply::Null);
            } else if is_over_by(OVERTIME) {
                may_take.fill(true);
            }
            must_try = true;
            handle.renew();
        }
    }
}

impl Body for Turn {
    fn run(&self, workspace: &mut Workspace) -> Reply {
        let (mut passed_over, mut leaves_any) = (Vec::new(), false);
        for (LineId(key, awaited), may_take) in self.lines.iter().zip(&self.may_take) {
            let draft = workspace.draft(key.clone());
            let is_for_others = !may_take && awaited.supply(draft) > 0;
            leaves_any |= is_for_others;
            // As in Redis, a client that is blocked stays so when its key takes another type.
            if is_for_others || (self.has_waited && !awaited.fits(draft)) {
                passed_over.push(key.clone());
            }
        }
        let reply = match passed_over.len() < self.lines.len().max(1) {
            true => self.command.run_passing_over(&passed_over, workspace),
            false => Reply::Null,
        };
        if leaves_any && reply.is_null() { LEFT_FOR_OTHERS } else { reply }
    }
}
