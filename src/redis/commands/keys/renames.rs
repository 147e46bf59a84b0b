//! Giving a value another name, or a second one. The deadline goes with it.

use crate::protocol::Key;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::Keys::Span;
use crate::redis::dispatch::{Args, Scope, Spec, command, errors, key};
use crate::value::{Data, DraftError, Entry, Reply};

pub const ROWS: &[Spec] = &[
    command("rename", 3, &[Write], Atomic(rename))
        .keys(Span(1, 2, 1))
        .usage("source destination")
        .summary("Gives a key another name.")
        .differs("Sends the whole value to the other replicas. Refuses a lock."),
    command("renamenx", 3, &[Write, Fast], Atomic(renamenx))
        .keys(Span(1, 2, 1))
        .usage("source destination")
        .summary("Gives a key a name that is not in use.")
        .differs("As RENAME."),
    command("copy", -3, &[Write, Denyoom], Atomic(copy))
        .keys(Span(1, 2, 1))
        .usage("source destination [DB index] [REPLACE]")
        .summary("Copies a key.")
        .differs("As RENAME."),
    command("move", 3, &[Write, Fast], Atomic(move_to))
        .keys(Span(1, 1, 1))
        .usage("key index")
        .summary("Moves a key to another database.")
        .differs("As RENAME."),
];

const SAME_KEY: Reply = Reply::error("ERR source and destination objects are the same");

fn rename(scope: &mut Scope, args: Args) -> Result<Reply, Reply> {
    rename_if(scope, args, true).map(|_| Reply::OK)
}

fn renamenx(scope: &mut Scope, args: Args) -> Result<Reply, Reply> {
    rename_if(scope, args, false).map(Reply::from)
}

fn rename_if(scope: &mut Scope, mut args: Args, replace: bool) -> Result<bool, Reply> {
    let (from, to) = (key(scope.database, args.word()?)?, key(scope.database, args.word()?)?);
    let entry = portable(scope, &from)?.ok_or(errors::NO_SUCH_KEY)?;
    Ok(from != to && place(scope, to, entry, replace) && scope.workspace.draft(from).remove())
}

fn copy(scope: &mut Scope, mut args: Args) -> Result<Reply, Reply> {
    let (from, name) = (key(scope.database, args.word()?)?, args.word()?);
    let (mut database, mut replace) = (scope.database, false);
    while let Some(keyword) = args.keyword() {
        match keyword.upper() {
            b"REPLACE" => replace = true,
            b"DB" if args.len() > 0 => database = args.database()?,
            _ => return Err(errors::SYNTAX),
        }
    }
    let to = Some(key(database, name)?).filter(|to| *to != from).ok_or(SAME_KEY)?;
    Ok(portable(scope, &from)?.is_some_and(|entry| place(scope, to, entry, replace)).into())
}

fn move_to(scope: &mut Scope, mut args: Args) -> Result<Reply, Reply> {
    let from = key(scope.database, args.word()?)?;
    let to = Some(key(args.database()?, from.name())?).filter(|to| *to != from).ok_or(SAME_KEY)?;
    let placed = portable(scope, &from)?.is_some_and(|entry| place(scope, to, entry, false));
    Ok((placed && scope.workspace.draft(from).remove()).into())
}

/// A lock stays where it is, since its token may be below those of another key.
fn portable(scope: &mut Scope, key: &Key) -> Result<Option<Entry>, Reply> {
    match scope.workspace.draft(key.clone()).entry() {
        Some(Entry { data: Data::Lock(_), .. }) => Err(DraftError::WrongType.into()),
        entry => Ok(entry.cloned()),
    }
}

fn place(scope: &mut Scope, key: Key, entry: Entry, replace: bool) -> bool {
    let draft = scope.workspace.draft(key);
    let allowed = replace || !draft.exists();
    if allowed {
        draft.replace(Some(entry));
    }
    allowed
}
