//! `TIME` and `WAIT`.

use std::time::Duration;

use crate::redis::dispatch::{Args, Scope, Session, errors};
use crate::value::Reply;

pub fn time(session: &mut Session, _: Args) -> Result<Reply, Reply> {
    Ok(time_reply(session.status().time.now()))
}

fn time_reply(now: Duration) -> Reply {
    let parts = [now.as_secs(), now.subsec_micros().into()];
    Reply::Array(parts.map(|part| Reply::bulk(part.to_string())).into())
}

/// A script sees the one reading of the clock that its keys expire by.
pub fn time_nested(scope: &mut Scope, _: Args) -> Result<Reply, Reply> {
    Ok(time_reply(Duration::from_millis(scope.workspace.now().max(0) as u64)))
}

/// Every acknowledged write is at a majority already, and nothing tracks it beyond that. So the
/// answer is the least number of other replicas in a majority, and waiting would not improve it.
pub fn wait(session: &mut Session, mut args: Args) -> Result<Reply, Reply> {
    let _wanted = args.integer()?;
    match args.integer() {
        Ok(0..) => Ok(Reply::Integer(session.status().peers().len().div_ceil(2) as i64)),
        Ok(_) => Err(errors::NEGATIVE_TIMEOUT),
        Err(_) => Err(Reply::error("ERR timeout is not an integer or out of range")),
    }
}
