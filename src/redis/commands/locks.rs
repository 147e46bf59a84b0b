//! `LOCK.*`: leases with fencing tokens.
//!
//! A lock's key is removed when it expires, so the last token is kept in another key, its fence,
//! which never expires. There is a fixed number of fences, which the locks share by the hash of their
//! names. Acquiring is a transaction on the lock's key and its fence.

use std::sync::Arc;
use std::time::Duration;

use xxhash_rust::xxh3::xxh3_64;

use super::common::blocking;
use super::common::blocking::Waiting;
use crate::protocol::{Key, UnixMillis};
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::Keys::Span;
use crate::redis::dispatch::op::expiry::Scale;
use crate::redis::dispatch::op::number::Number;
use crate::redis::dispatch::{
    Args, Call, Family, Plan, Scope, Session, SingleCommand, Spec, command, errors,
};
use crate::transaction::spaces::FENCES;
use crate::transaction::task::Awaited;
use crate::transaction::{Access, owner_hash};
use crate::value::{Blob, Data, Draft, Lock, Reply};

pub const FAMILY: Family = Family { group: "lock", title: "Locks", rows: &[ROWS] };

const ROWS: &[Spec] = &[
    command("lock.acquire", -4, &[Write, Denyoom], Planned(acquire_or_wait))
        .keys(Span(1, 1, 1))
        .in_transaction(acquire)
        .blocks_past(4)
        .batched()
        .usage("key owner ttl-ms [WAIT milliseconds]")
        .summary("Takes a lease, and gives its fencing token or nil.")
        .differs("Not in Redis; see [Locks and counters](locks.md)."),
    command("lock.extend", -4, &[Write, Fast], OnDraft(extend))
        .usage("key owner ttl-ms [TOKEN token]")
        .summary("Sets the time left, if the lease is this owner's and has this token.")
        .differs("Not in Redis."),
    command("lock.release", -3, &[Write, Fast], OnDraft(release))
        .usage("key owner [TOKEN token]")
        .summary("Ends the lease, if it is this owner's and has this token.")
        .differs("Not in Redis."),
    command("lock.info", 2, &[Readonly, Fast], OnDraft(info))
        .usage("key")
        .summary("Gives the owner, the token and the time left, or nil.")
        .differs("Not in Redis."),
];

/// Part of the disk format.
const FENCE_COUNT: u64 = 4096;

struct Request<'a> {
    name: &'a [u8],
    owner: Blob,
    deadline: UnixMillis,
    wait: Duration,
}

impl<'a> Request<'a> {
    fn parse(mut args: Args<'a>, now: UnixMillis) -> Result<Self, Reply> {
        let (name, owner, deadline) = (args.word()?, args.string()?, lease(&mut args, now)?);
        let millis = match (args.keyword(), args.len()) {
            (None, _) => 0,
            (Some(keyword), 1) if keyword.upper() == b"WAIT" => args.integer()?,
            _ => return Err(errors::SYNTAX),
        };
        let wait = Duration::from_millis(millis.try_into().or(Err(errors::NEGATIVE_TIMEOUT))?);
        Ok(Self { name, owner, deadline, wait })
    }
}

fn lease(args: &mut Args, now: UnixMillis) -> Result<UnixMillis, Reply> {
    Ok(Scale::Px.parse_positive(args.command, args.word()?)?.deadline(now))
}

fn acquire_or_wait(session: &mut Session, call: Call) -> Result<Plan, Reply> {
    let (mut keys, request) = (call.keys(session.database())?, Request::parse(call.args(), 0)?);
    if request.wait.is_zero() {
        // That saves a run which would only find it.
        keys.push(fence_of(request.name));
        return Ok(Plan::transaction(SingleCommand::new(session, call), keys, Access::Tries));
    }
    let (owner, timeout) = (Some(owner_hash(&request.owner)), Some(request.wait));
    let waiting = Waiting { keys, awaited: Awaited::Lock, owner, timeout, otherwise: Reply::Null };
    blocking::retry(session, call, waiting)
}

fn acquire(scope: &mut Scope, args: Args) -> Result<Reply, Reply> {
    let Request { name, owner, deadline, .. } = Request::parse(args, scope.workspace.now())?;
    let token = match scope.draft(name)?.lock()? {
        Some(lock) if lock.owner != owner => return Ok(Reply::Null),
        Some(lock) => lock.token,
        None => next_token(scope, name)?,
    };
    let draft = scope.draft(name)?;
    draft.set_data(Data::Lock(Arc::new(Lock { owner, token })));
    // A late copy of an earlier request must not cut the lease short.
    draft.set_deadline(draft.deadline().max(Some(deadline)));
    Ok(Reply::Integer(token))
}

fn fence_of(name: &[u8]) -> Key {
    Key::new(FENCES, &((xxh3_64(name) % FENCE_COUNT) as u16).to_be_bytes())
}

/// The fence alone makes tokens rise. The clock is a floor for when a restore into a new cluster,
/// or a recovery, has lost the fence.
fn next_token(scope: &mut Scope, name: &[u8]) -> Result<i64, Reply> {
    let floor = scope.workspace.now().saturating_mul(1000);
    let draft = scope.workspace.draft(fence_of(name));
    let token = i64::load(draft)?.plus(1).ok_or(i64::OVERFLOW)?.max(floor);
    token.store(draft);
    Ok(token)
}

/// `options` may give a token. It tells one lease of an owner from the next, so that a request which
/// was delayed cannot touch a later one.
fn is_held_by(draft: &Draft, owner: &[u8], mut options: Args) -> Result<bool, Reply> {
    let token = match (options.keyword(), options.len()) {
        (None, _) => None,
        (Some(keyword), 1) if keyword.upper() == b"TOKEN" => Some(options.integer()?),
        _ => return Err(errors::SYNTAX),
    };
    let lock = draft.lock()?.filter(|lock| lock.owner[..] == *owner);
    Ok(lock.is_some_and(|lock| token.is_none_or(|token| token == lock.token)))
}

fn extend(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    let (owner, deadline) = (args.word()?, lease(&mut args, draft.now())?);
    let held = is_held_by(draft, owner, args)?;
    if held {
        draft.set_deadline(Some(deadline));
    }
    Ok(held.into())
}

fn release(draft: &mut Draft, mut args: Args) -> Result<Reply, Reply> {
    Ok((is_held_by(draft, args.word()?, args)? && draft.remove()).into())
}

fn info(draft: &mut Draft, _: Args) -> Result<Reply, Reply> {
    let Some(lock) = draft.lock()? else { return Ok(Reply::Null) };
    Ok(Reply::map([
        ("owner", Reply::Bulk(lock.owner.to_bytes())),
        ("token", Reply::Integer(lock.token)),
        ("ttl", Reply::Integer(draft.deadline().map_or(-1, |deadline| deadline - draft.now()))),
    ]))
}
