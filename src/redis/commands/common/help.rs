//! The `HELP` subcommand, which is the same for every command that has subcommands.

use std::sync::LazyLock;

use crate::redis::dispatch::{Args, Row, Session};
use crate::value::Reply;

pub fn help(_: &mut Session, args: Args) -> Result<Reply, Reply> {
    // By row. Help is sent as simple strings, which must outlive the reply.
    static SYNOPSES: LazyLock<Vec<[String; 2]>> =
        LazyLock::new(|| Row::all().iter().map(synopsis).collect());

    let container = args.command.split('|').next().and_then(|name| Row::find(name.as_bytes()));
    let rows = container.into_iter().flat_map(Row::subcommands);
    let lines = rows.flat_map(|row| &SYNOPSES[row.number]);
    Ok(Reply::Array(lines.map(|line| Reply::simple(line)).collect()))
}

fn synopsis(row: &Row) -> [String; 2] {
    [row.spec.syntax(), format!("    {}", row.spec.summary)]
}
