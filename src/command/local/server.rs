//! `TIME` and `WAIT`.

use super::bulk;
use crate::command::args::Args;
use crate::command::{Session, unix_time};
use crate::resp::Reply;

pub fn time(_: &mut Session, _: Args) -> Result<Reply, Reply> {
    let now = unix_time();
    Ok(Reply::Array(vec![bulk(now.as_secs().to_string()), bulk(now.subsec_micros().to_string())]))
}

/// Every acknowledged write is at a majority already, and nothing tracks it beyond that. So the
/// answer is the least number of other replicas in a majority, and waiting would not improve it.
pub fn wait(session: &mut Session, mut args: Args) -> Result<Reply, Reply> {
    let _wanted = args.integer()?;
    match args.integer() {
        Ok(0..) => Ok(Reply::Integer(session.status.settings.peers.len() as i64 / 2)),
        Ok(_) => Err(Reply::error("ERR timeout is negative")),
        Err(_) => Err(Reply::error("ERR timeout is not an integer or out of range")),
    }
}
