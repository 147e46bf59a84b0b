//! Commands about the connection itself.

use bytes::Bytes;

use super::args::Args;
use super::{Session, errors};
use crate::resp::Reply;

pub fn ping(session: &mut Session, args: Args) -> Result<Reply, Reply> {
    match args.len() {
        0 => Ok(Reply::Simple("PONG")),
        1 => echo(session, args),
        _ => Err(errors::wrong_arity(args.command)),
    }
}

pub fn echo(_: &mut Session, mut args: Args) -> Result<Reply, Reply> {
    Ok(Reply::Bulk(Bytes::copy_from_slice(args.word()?)))
}

pub fn quit(session: &mut Session, _: Args) -> Result<Reply, Reply> {
    session.close();
    Ok(Reply::OK)
}
