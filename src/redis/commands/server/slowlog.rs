//! `SLOWLOG`.

use crate::redis::commands::common::help::help;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::{Args, Flag, Session, Spec, command, errors};
use crate::redis::shared::{Excerpt, SlowCommand};
use crate::value::Reply;

const SLOWLOG: &[Flag] = &[Admin, Loading, Stale];

pub const ROWS: &[Spec] = &[
    command("slowlog", -2, &[], Immediate(help))
        .summary("Inspects the commands that were slow on this replica."),
    command("slowlog|get", -2, SLOWLOG, Immediate(get))
        .usage("[count]")
        .summary("Gives the latest of them, of at most 128.")
        .differs(
            "The time includes the wait for other replicas. An entry has the command's name and \
             first argument only. EXEC is one entry, and blocking commands are left out.",
        ),
    command("slowlog|len", 2, SLOWLOG, Immediate(len)).summary("Counts them."),
    command("slowlog|reset", 2, SLOWLOG, Immediate(reset)).summary("Forgets them."),
    command("slowlog|help", 2, &[Loading, Stale], Immediate(help))
        .summary("Lists the subcommands."),
];

const DEFAULT_COUNT: i64 = 10;
const BAD_COUNT: Reply = Reply::error("ERR count should be greater than or equal to -1");

fn get(session: &mut Session, mut args: Args) -> Result<Reply, Reply> {
    let count = match args.len() {
        0 => DEFAULT_COUNT,
        1 => args.integer().ok().filter(|&count| count >= -1).ok_or(BAD_COUNT)?,
        _ => return Err(errors::SYNTAX),
    };
    let entries = session.front_end.slowlog.entries().into_iter();
    Ok(Reply::Array(entries.take(count.try_into().unwrap_or(usize::MAX)).map(entry).collect()))
}

fn len(session: &mut Session, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::Integer(session.front_end.slowlog.entries().len() as i64))
}

fn reset(session: &mut Session, _: Args) -> Result<Reply, Reply> {
    session.front_end.slowlog.clear();
    Ok(Reply::OK)
}

fn entry((id, command): (i64, SlowCommand)) -> Reply {
    Reply::Array(vec![
        Reply::Integer(id),
        Reply::Integer(command.unix_seconds),
        Reply::Integer(command.took.as_micros() as i64),
        words(command.excerpt),
        Reply::bulk(command.client.to_string()),
        Reply::bulk(command.client_name),
    ])
}

fn words(Excerpt { name, first, arguments }: Excerpt) -> Reply {
    let mut words: Vec<_> = name.split('|').map(|word| Reply::bulk(word.to_uppercase())).collect();
    words.extend((arguments > 0).then(|| Reply::bulk(first)));
    words.extend(
        (arguments > 1).then(|| Reply::bulk(format!("... ({} more arguments)", arguments - 1))),
    );
    Reply::Array(words)
}
