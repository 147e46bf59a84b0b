//! Commands about the connection itself.

use super::{REDIS_VERSION, client};
use crate::command::args::Args;
use crate::command::{Session, errors, pubsub};
use crate::resp::{Reply, Version};

pub fn ping(session: &mut Session, mut args: Args) -> Result<Reply, Reply> {
    if session.only_listens() && args.len() <= 1 {
        return Ok(Reply::Array(vec![
            Reply::bulk("pong"),
            Reply::bulk(args.next().unwrap_or_default()),
        ]));
    }
    pong(args)
}

pub fn pong(args: Args) -> Result<Reply, Reply> {
    match args.len() {
        0 => Ok(Reply::simple("PONG")),
        1 => echo(args),
        _ => Err(errors::wrong_arity(args.command)),
    }
}

pub fn echo(mut args: Args) -> Result<Reply, Reply> {
    args.word().map(Reply::bulk)
}

pub fn quit(session: &mut Session, _: Args) -> Result<Reply, Reply> {
    session.close();
    Ok(Reply::OK)
}

pub fn reset(session: &mut Session, _: Args) -> Result<Reply, Reply> {
    session.pending = Default::default();
    pubsub::unsubscribe_all(session);
    session.select(0);
    session.speak(Version::Resp2);
    let mut profile = session.client.profile.lock();
    profile.name.clear();
    profile.no_evict = false;
    Ok(Reply::simple("RESET"))
}

pub fn select(session: &mut Session, mut args: Args) -> Result<Reply, Reply> {
    session.select(args.database()?);
    Ok(Reply::OK)
}

pub fn auth(_: &mut Session, mut args: Args) -> Result<Reply, Reply> {
    match args.len() {
        1 => Err(Reply::error(
            "ERR AUTH <password> called without any password configured for the default user. \
             Are you sure your configuration is correct?",
        )),
        2 => authenticate(args.word()?, args.word()?).map(|()| Reply::OK),
        _ => Err(errors::SYNTAX),
    }
}

/// The only user has no password, so any will do.
fn authenticate(user: &[u8], _password: &[u8]) -> Result<(), Reply> {
    if user != client::USER.as_bytes() {
        return Err(Reply::error("WRONGPASS invalid username-password pair or user is disabled."));
    }
    Ok(())
}

pub fn hello(session: &mut Session, mut args: Args) -> Result<Reply, Reply> {
    let version = if args.len() == 0 { session.version() } else { version(&mut args)? };
    while let Some(keyword) = args.keyword() {
        match (keyword.upper(), args.len()) {
            (b"AUTH", 2..) => authenticate(args.word()?, args.word()?)?,
            (b"SETNAME", 1..) => client::rename(session, args.word()?)?,
            _ => {
                let complaint = "ERR Syntax error in HELLO option '";
                return Err(errors::quoting(complaint, keyword.as_sent, "'"));
            }
        }
    }
    session.speak(version);
    Ok(Reply::map([
        ("server", Reply::bulk("redis")),
        ("version", Reply::bulk(REDIS_VERSION)),
        ("proto", Reply::Integer(if version == Version::Resp3 { 3 } else { 2 })),
        ("id", Reply::Integer(session.client.id as i64)),
        ("mode", Reply::bulk("standalone")),
        ("role", Reply::bulk("master")),
        ("modules", Reply::Array(Vec::new())),
    ]))
}

fn version(args: &mut Args) -> Result<Version, Reply> {
    match args.integer() {
        Ok(2) => Ok(Version::Resp2),
        Ok(3) => Ok(Version::Resp3),
        Ok(_) => Err(Reply::error("NOPROTO unsupported protocol version")),
        Err(_) => Err(Reply::error("ERR Protocol version is not an integer or out of range")),
    }
}
