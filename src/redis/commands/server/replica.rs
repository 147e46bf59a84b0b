//! `TIME` and `ROLE`.

use std::time::Duration;

use crate::redis::commands::sentinel;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::{Args, Scope, Session, Spec, command};
use crate::value::Reply;

pub const ROWS: &[Spec] = &[
    command("time", 1, &[Loading, Stale, Fast], Immediate(time))
        .in_transaction(time_in_transaction)
        .summary("Reads the cluster's time.")
        .differs("In a script it stands still, at a whole millisecond."),
    command("role", 1, &[Noscript, Loading, Stale, Fast], Immediate(role))
        .summary("Says that this replica is a master, or on `--sentinel-port` a sentinel."),
];

fn time(session: &mut Session, _: Args) -> Result<Reply, Reply> {
    Ok(time_reply(session.status().time.now()))
}

fn time_reply(now: Duration) -> Reply {
    let parts = [now.as_secs(), now.subsec_micros().into()];
    Reply::Array(parts.map(|part| Reply::bulk(part.to_string())).into())
}

/// A script sees the one reading of the clock that its keys expire by.
fn time_in_transaction(scope: &mut Scope, _: Args) -> Result<Reply, Reply> {
    Ok(time_reply(Duration::from_millis(scope.workspace.now().max(0) as u64)))
}

/// Some clients insist on one answer from a sentinel and on the other from a master.
fn role(session: &mut Session, _: Args) -> Result<Reply, Reply> {
    if sentinel::is_on_sentinel_port(session) {
        let names = sentinel::names(session).into_iter().map(Reply::bulk).collect();
        return Ok(Reply::Array(vec![Reply::bulk("sentinel"), Reply::Array(names)]));
    }
    Ok(Reply::Array(vec![Reply::bulk("master"), Reply::Integer(0), Reply::Array(Vec::new())]))
}
