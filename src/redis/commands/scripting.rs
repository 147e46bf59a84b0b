//! `EVAL`, its variants, and `SCRIPT`.
//!
//! A script's source is stored under a key of its own, so every replica can find it. The script first
//! runs on the worker, with very little time. If that is not enough, it runs again on another thread,
//! while its transaction holds its keys.

use std::time::{Duration, Instant};

use super::common::flush::{check_flush_mode, remove_all};
use super::common::help::help;
use crate::limits;
use crate::protocol::Key;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::Keys::Counted;
use crate::redis::dispatch::{
    Args, Call, Family, Flag, Plan, Scope, Session, Spec, Unresolved, command, errors,
};
use crate::redis::resp::Words;
use crate::redis::script;
use crate::redis::script::{Budget, Invocation, Overrun, Script};
use crate::redis::shared::SCRIPT_FLUSH;
use crate::transaction::spaces::SCRIPTS;
use crate::transaction::{Allowance, Interruption, ScriptTime};
use crate::value::{Blob, Reply};

pub const FAMILY: Family = Family { group: "scripting", title: "Scripts", rows: &[ROWS] };

const ROWS: &[Spec] = &[
    command(
        "eval",
        -3,
        &[Noscript, Stale, SkipMonitor, NoMandatoryKeys, Movablekeys],
        Atomic(|scope, args| eval(scope, args, false)),
    )
    .keys(Counted(2))
    .usage("script numkeys [key ...] [argument ...]")
    .summary("Runs a Lua script, atomically.")
    .differs("See [Scripts](compatibility.md#scripts)."),
    command(
        "eval_ro",
        -3,
        &[Readonly, Noscript, Stale, SkipMonitor, NoMandatoryKeys, Movablekeys],
        Atomic(|scope, args| eval(scope, args, true)),
    )
    .keys(Counted(2))
    .usage("script numkeys [key ...] [argument ...]")
    .summary("Runs a Lua script that may not write.")
    .differs("As EVAL."),
    command(
        "evalsha",
        -3,
        &[Noscript, Stale, SkipMonitor, NoMandatoryKeys, Movablekeys],
        Atomic(|scope, args| evalsha(scope, args, false)),
    )
    .keys(Counted(2))
    .usage("sha1 numkeys [key ...] [argument ...]")
    .summary("Runs a known script, atomically.")
    .differs("As EVAL."),
    command(
        "evalsha_ro",
        -3,
        &[Readonly, Noscript, Stale, SkipMonitor, NoMandatoryKeys, Movablekeys],
        Atomic(|scope, args| evalsha(scope, args, true)),
    )
    .keys(Counted(2))
    .usage("sha1 numkeys [key ...] [argument ...]")
    .summary("Runs a known script that may not write.")
    .differs("As EVAL."),
    command("script", -2, &[], Immediate(help)).summary("Manages the known scripts."),
    command("script|load", 3, &[Noscript, Stale], Atomic(load))
        .usage("script")
        .summary("Makes a script known to every replica.")
        .differs("It is as durable as a key."),
    command("script|exists", -3, &[Noscript], Atomic(exists))
        .usage("sha1 ...")
        .summary("Tells which scripts are known."),
    command("script|flush", -2, &[Noscript], Planned(flush))
        .usage("[ASYNC | SYNC]")
        .summary("Forgets every script.")
        .differs("Another replica may still run one for up to a second."),
    command("script|kill", 2, &[Noscript, AllowBusy], Immediate(kill))
        .summary("Does nothing.")
        .differs("Always gives NOTBUSY: a script ends by itself at its time limit."),
    command("script|help", 2, &[Loading, Stale], Immediate(help)).summary("Lists the subcommands."),
];

/// Well below the time after which peers stop waiting for this replica.
const TIME_ON_WORKER: Duration = Duration::from_millis(2);
const BYTES_ON_WORKER: usize = 1 << 20;
/// Lua's compiler cannot be interrupted, so a longer script is not even tried on the worker.
const SOURCE_BYTES_ON_WORKER: usize = 32 << 10;
const SHA_DIGITS: usize = 40;

const NO_SCRIPT: Reply = Reply::error("NOSCRIPT No matching script. Please use EVAL.");

fn eval(scope: &mut Scope, mut args: Args, read_only: bool) -> Result<Reply, Reply> {
    let (source, keys) = (args.word()?, declared_keys(&mut args)?);
    let script = from_source(source)?;
    if scope.front_end.scripts.get(&script.sha).is_none() {
        check(scope, &script)?;
        // So that a later EVALSHA finds it, through any replica.
        scope.workspace.read_outside(source_key(&script.sha), Some(script.source.clone()));
        remember(scope, &script.sha, &script.source);
        // This run will be thrown away, and may be a long one.
        if scope.workspace.has_needs() && scope.workspace.script_time.off_worker.is_some() {
            return Ok(Reply::Null);
        }
    }
    run(scope, &script, (keys, args), read_only)
}

fn evalsha(scope: &mut Scope, mut args: Args, read_only: bool) -> Result<Reply, Reply> {
    let (sha, keys) = (sha(args.word()?).ok_or(NO_SCRIPT)?, declared_keys(&mut args)?);
    let source = scope.front_end.scripts.get(&sha).or_else(|| {
        let stored = scope.workspace.read_outside(source_key(&sha), None);
        stored.inspect(|source| remember(scope, &sha, source))
    });
    scope.lacks_script = source.is_none();
    run(scope, &Script { sha, source: source.ok_or(NO_SCRIPT)? }, (keys, args), read_only)
}

fn remember(scope: &Scope, sha: &str, source: &Blob) {
    if !scope.workspace.has_needs() {
        scope.front_end.scripts.insert(sha, source.clone(), scope.workspace.confirmation());
    }
}

fn load(scope: &mut Scope, mut args: Args) -> Result<Reply, Reply> {
    let script = from_source(args.word()?)?;
    check(scope, &script)?;
    let draft = scope.workspace.draft(source_key(&script.sha));
    if !draft.exists() || draft.deadline().is_some() {
        draft.set_string(script.source);
        draft.set_deadline(None);
    }
    Ok(Reply::bulk(script.sha))
}

fn exists(scope: &mut Scope, shas: Args) -> Result<Reply, Reply> {
    let mut exists =
        |word| sha(word).is_some_and(|sha| scope.workspace.draft(source_key(&sha)).exists());
    Ok(Reply::Array(shas.map(|word| exists(word).into()).collect()))
}

fn flush(_: &mut Session, call: Call) -> Result<Plan, Reply> {
    check_flush_mode(call.args())
        .or(Err(Reply::error("ERR SCRIPT FLUSH only support SYNC|ASYNC option")))?;
    Ok(Plan::task(async |handle| {
        remove_all(&handle, |key| key.space() == SCRIPTS).await?;
        handle.publish(SCRIPT_FLUSH);
        Ok(Reply::OK)
    }))
}

fn kill(_: &mut Session, _: Args) -> Result<Reply, Reply> {
    Err(Reply::error("NOTBUSY No scripts in execution right now."))
}

fn from_source(source: &[u8]) -> Result<Script, Reply> {
    if source.len() > limits::SCRIPT_BYTES {
        return Err(Reply::error("ERR script exceeds maximum allowed size"));
    }
    Ok(Script::new(source))
}

fn sha(word: &[u8]) -> Option<String> {
    (word.len() == SHA_DIGITS).then(|| String::from_utf8_lossy(word).to_ascii_lowercase())
}

fn source_key(sha: &str) -> Key {
    Key::new(SCRIPTS, sha.as_bytes())
}

fn declared_keys<'a>(args: &mut Args<'a>) -> Result<Args<'a>, Reply> {
    let count = usize::try_from(args.integer()?);
    let count = count.or(Err(Reply::error("ERR Number of keys can't be negative")))?;
    args.split_off(count).ok_or(errors::TOO_FEW_KEYS)
}

fn check(scope: &mut Scope, script: &Script) -> Result<(), Reply> {
    let reply = within_budget(scope, script, |_, budget| script::check(script, budget));
    if reply == Reply::OK { Ok(()) } else { Err(reply) }
}

fn run(
    scope: &mut Scope,
    script: &Script,
    (keys, arguments): (Args, Args),
    read_only: bool,
) -> Result<Reply, Reply> {
    let (database, read_only, mut wrote) =
        (scope.database, read_only || script.is_read_only(), false);

    let invocation = Invocation { script, keys, arguments, seed: scope.rng.u64(..) };
    let reply = within_budget(scope, script, |scope, budget| {
        script::run(invocation, budget, &mut |words| {
            let reply = match permitted(scope, words, read_only, wrote) {
                Ok(call) => {
                    wrote |= call.spec().has(Flag::Write);
                    scope.run(&call)
                }
                Err(refusal) => refusal,
            };
            (!scope.workspace.is_hopeless()).then_some(reply)
        })
    });
    scope.database = database;
    Ok(reply)
}

/// As in Redis, a script that has begun to write is not stopped for want of memory.
fn permitted(scope: &Scope, words: Words, read_only: bool, wrote: bool) -> Result<Call, Reply> {
    let call = scope.front_end.table.resolve(words).map_err(|unresolved| {
        Reply::error(match unresolved {
            Unresolved::Unknown(_) => "ERR Unknown Redis command called from script",
            Unresolved::WrongArity(_) => {
                "ERR Wrong number of args calling Redis command from script"
            }
        })
    })?;
    if call.spec().has(Flag::Noscript) || !call.spec().can_run_in_transaction() {
        return Err(Reply::error("ERR This Redis command is not allowed from script"));
    } else if read_only && (call.spec().has(Flag::Write) || call.spec().has(Flag::Pubsub)) {
        return Err(Reply::error("ERR Write commands are not allowed from read-only scripts."));
    }
    if wrote { Ok(call) } else { scope.check_memory(&call).map(|()| call) }
}

/// An overrun interrupts the whole transaction, so the reply then counts for nothing.
fn within_budget(
    scope: &mut Scope,
    script: &Script,
    work: impl FnOnce(&mut Scope, Budget) -> Result<Reply, Overrun>,
) -> Reply {
    let ScriptTime { spent, off_worker } = *scope.workspace.script_time;
    let left = off_worker.map_or(TIME_ON_WORKER, |(limit, _)| limit).saturating_sub(spent);
    let (began, allowance) = (Instant::now(), off_worker.is_none().then(|| Allowance::of(left)));
    let until = began + left;
    let result = match off_worker {
        None if script.source.len() > SOURCE_BYTES_ON_WORKER => Err(Overrun::Time),
        None => work(scope, Budget { until, allowance, bytes: BYTES_ON_WORKER }),
        Some((_, deadline)) => {
            let (until, bytes) = (until.min(deadline), limits::SCRIPT_MEMORY_BYTES);
            work(scope, Budget { until, allowance, bytes })
        }
    };
    scope.workspace.script_time.spent += allowance.map_or_else(|| began.elapsed(), Allowance::used);
    result.unwrap_or_else(|overrun| {
        let refusal = Reply::error(match overrun {
            Overrun::Time => "ERR the script ran past its time limit, and had no effect",
            Overrun::Memory => "ERR the script ran past its memory limit, and had no effect",
        });
        // If it was the request's time that ran out, the script is not to blame, and may be retried.
        let had_its_due =
            off_worker.is_some_and(|(_, deadline)| overrun == Overrun::Memory || until <= deadline);
        scope.workspace.interrupt(match had_its_due {
            true => Interruption::Refused(refusal.clone()),
            false => Interruption::TooSlow,
        });
        refusal
    })
}
