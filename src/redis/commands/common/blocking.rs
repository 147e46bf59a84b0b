//! Commands that wait: each is tried as inside a transaction, and again when it is its turn.

use std::sync::Arc;
use std::time::Duration;

use crate::protocol::{Failure, Key};
use crate::redis::dispatch::{Call, FrontEnd, Plan, Session, SingleCommand, args};
use crate::transaction::task::{Awaited, LineId, LineQuery, Place, TaskHandle};
use crate::transaction::{Access, Body, Transaction, Workspace};
use crate::value::Reply;

/// What a try gives that has found something, and left it for those ahead. No command gives it.
const LEFT_FOR_OTHERS: Reply = Reply::Boolean(false);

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
        let is_over = || deadline.is_some_and(|deadline| handle.now() >= deadline);
        let (mut may_take, mut found_nothing) = (handle.are_open(&self.lines).await, false);
        loop {
            if let Some(refusal) = handle.refusal().filter(|_| *has_waited) {
                return Ok(refusal);
            } else if is_over() && found_nothing {
                return Ok(Reply::Null);
            } else if is_over() {
                // Nil must be true of some moment.
                may_take.fill(true);
            }
            let (command, lines) = (self.command.clone(), self.lines.clone());
            let turn = Arc::new(Turn { command, lines, may_take, has_waited: *has_waited });
            match Transaction::new(handle, turn, self.keys.clone(), Access::Tries).run().await? {
                reply if reply.is_null() && is_over() => return Ok(reply),
                reply if reply.is_null() => found_nothing = true,
                reply if reply != LEFT_FOR_OTHERS => return Ok(reply),
                _ => {}
            }
            let _counted = self.front_end.clients.block();
            *has_waited = true;
            may_take =
                handle.wait_in(&self.lines, || LineQuery::Wait { place, owner, deadline }).await;
            handle.renew();
        }
    }
}

impl Body for Turn {
    fn run(&self, workspace: &mut Workspace) -> Reply {
        let (mut passed_over, mut otherwise) = (Vec::new(), Reply::Null);
        for (LineId(key, awaited), may_take) in self.lines.iter().zip(&self.may_take) {
            let draft = workspace.draft(key.clone());
            if !may_take && awaited.supply(draft) > 0 {
                otherwise = LEFT_FOR_OTHERS;
            // As in Redis, a client that is blocked stays so when its key takes another type.
            } else if !self.has_waited
                || draft.type_name().is_none_or(|it| it == awaited.type_name())
            {
                continue;
            }
            passed_over.push(key.clone());
        }
        let may_run = passed_over.len() < self.lines.len().max(1);
        let reply = may_run.then(|| self.command.run_passing_over(&passed_over, workspace));
        reply.filter(|reply| !reply.is_null()).unwrap_or(otherwise)
    }
}
