//! The `HELP` subcommand, which is the same for every command that has subcommands.

use crate::redis::dispatch::{Args, Session};
use crate::value::Reply;

pub fn help(session: &mut Session, args: Args) -> Result<Reply, Reply> {
    let table = session.front_end.table;
    let container = args.command.split('|').next().and_then(|name| table.find(name.as_bytes()));
    let rows = container.into_iter().flat_map(|container| &container.subcommands);
    let lines = rows.flat_map(|row| [row.spec.syntax(), format!("    {}", row.spec.summary)]);
    Ok(Reply::Array(lines.map(|line| Reply::Simple(line.into_bytes().into())).collect()))
}
