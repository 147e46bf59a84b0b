//! `ONCE`: a command and its receipt, written in one transaction.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use crate::limits;
use crate::protocol::Key;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::op::expiry::{Scale, When};
use crate::redis::dispatch::{
    Args, Call, Keyword, Plan, Scope, Session, SingleCommand, Spec, Table, command, errors, key,
};
use crate::transaction::spaces::RECEIPTS;
use crate::transaction::{Access, Interruption};
use crate::value::Reply;

pub const ROWS: &[Spec] = &[command("once", -4, &[Write, Noscript], Planned(plan))
    .in_transaction(once)
    .batched()
    .usage("id (ttl-ms | PXAT unix-time-milliseconds) command [argument ...]")
    .summary("Runs a command at most once for this id, and gives its first reply.")
    .differs("Not in Redis; see [Locks and counters](locks.md).")];

/// A receipt outlives an absolute deadline by this much and a request timeout. Whoever finds the
/// receipt gone must find the deadline past, though replicas' times differ by 100 ms and a round
/// trip, and a transaction may run at a time that it read up to a timeout earlier.
const MARGIN: Duration = Duration::from_secs(5);

const TOO_LATE: Reply = Reply::error(
    "EXPIRED the deadline of this ONCE has passed; it was not run now, but may have been before",
);

/// Part of the disk format.
#[derive(Serialize, Deserialize)]
pub struct Receipt {
    command: u128,
    pub reply: Reply,
}

impl Receipt {
    pub fn decode(stored: &[u8]) -> Self {
        postcard::from_bytes(stored).expect("only ONCE writes receipts")
    }
}

fn parse(mut args: Args, table: &'static Table) -> Result<(Key, When, Call), Reply> {
    let receipt = key(RECEIPTS, args.word()?)?;
    let expiry = match args.word()? {
        word if Keyword::new(word).upper() == b"PXAT" => {
            Scale::PxAt.parse_positive(args.command, args.word()?)?
        }
        ttl => Scale::Px.parse_positive(args.command, ttl)?,
    };
    if args.len() == 0 {
        return Err(errors::wrong_arity(args.command));
    }
    let call = table.resolve(args.collect())?;
    if !call.spec().can_run_in_transaction() || call.spec().name == "once" {
        return Err(errors::formatted(format!("ERR ONCE cannot run '{}'", call.spec().name)));
    }
    Ok((receipt, expiry, call))
}

fn plan(session: &mut Session, call: Call) -> Result<Plan, Reply> {
    let (receipt, _, inner) = parse(call.args(), session.front_end.table)?;
    let keys = [vec![receipt], inner.keys(session.database())?].concat();
    Ok(Plan::transaction(SingleCommand::new(session, call), keys, Access::Writes))
}

fn once(scope: &mut Scope, args: Args) -> Result<Reply, Reply> {
    let (key, expiry, call) = parse(args, scope.front_end.table)?;
    let kept_until = match expiry {
        When::At(deadline) if scope.workspace.now() > deadline => return Err(TOO_LATE),
        When::At(deadline) => {
            let margin = MARGIN + scope.front_end.status.settings.request_timeout;
            deadline.saturating_add(margin.as_millis() as i64)
        }
        When::After(_) => expiry.deadline(scope.workspace.now()),
    };
    let command = fingerprint(scope.database, &call);
    if let Some(stored) = scope.workspace.draft(key.clone()).string()? {
        let receipt = Receipt::decode(stored);
        let mismatch = Reply::error("ERR this ONCE id was used for another command");
        return if receipt.command == command { Ok(receipt.reply) } else { Err(mismatch) };
    } else if scope.front_end.status.memory.is_full() {
        return Err(errors::OUT_OF_MEMORY);
    }
    let database = scope.database;
    scope.lacks_script = false;
    let receipt = Receipt { command, reply: scope.run(&call) };
    scope.database = database;
    match &receipt.reply {
        // The client's answer to this is to load the script and ask again.
        _ if scope.lacks_script => {}
        reply if reply.weight() > limits::VALUE_BYTES => {
            let refusal = Reply::error("ERR the reply is too large for ONCE to keep");
            scope.workspace.interrupt(Interruption::Refused(refusal));
        }
        _ => {
            let draft = scope.workspace.draft(key);
            draft.set_string(
                postcard::to_stdvec(&receipt).expect("a reply can be encoded")[..].into(),
            );
            draft.set_deadline(Some(kept_until));
        }
    }
    Ok(receipt.reply)
}

fn fingerprint(database: u8, call: &Call) -> u128 {
    let mut hasher = Xxh3::new();
    for word in [&[database], call.spec().name.as_bytes()].into_iter().chain(call.args()) {
        hasher.update(&(word.len() as u64).to_le_bytes());
        hasher.update(word);
    }
    hasher.digest128()
}
