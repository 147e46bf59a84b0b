//! Commands about the connection itself.

use super::client;
use crate::redis::commands::common::REDIS_VERSION;
use crate::redis::commands::{pubsub, sentinel};
use crate::redis::dispatch::{Args, Session, errors};
use crate::value::{Reply, Version};

const NO_PASSWORD: Reply = Reply::error(
    "ERR AUTH <password> called without any password configured for the default user. \
     Are you sure your configuration is correct?",
);
const HELLO_NEEDS_AUTH: Reply = Reply::error(
    "NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO AUTH \
     <user> <pass> option can be used to authenticate the client and select the RESP protocol \
     version at the same time",
);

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
    session.set_logged_in(false);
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

pub fn auth(session: &mut Session, mut args: Args) -> Result<Reply, Reply> {
    let user = match args.len() {
        1 if session.status().settings.protection.password.is_none() => return Err(NO_PASSWORD),
        1 => client::USER.as_bytes(),
        2 => args.word()?,
        _ => return Err(errors::SYNTAX),
    };
    log_in(session, user, args.word()?).map(|()| Reply::OK)
}

/// If no password is set, any will do.
fn log_in(session: &mut Session, user: &[u8], guess: &[u8]) -> Result<(), Reply> {
    let password = &session.status().settings.protection.password;
    if !password.as_ref().is_none_or(|it| it.matches(guess)) || user != client::USER.as_bytes() {
        session.status().metrics.wrong_passwords.inc();
        return Err(Reply::error("WRONGPASS invalid username-password pair or user is disabled."));
    }
    session.set_logged_in(true);
    Ok(())
}

pub fn hello(session: &mut Session, mut args: Args) -> Result<Reply, Reply> {
    let version = if args.len() == 0 { session.version() } else { version(&mut args)? };
    while let Some(keyword) = args.keyword() {
        match (keyword.upper(), args.len()) {
            (b"AUTH", 2..) => log_in(session, args.word()?, args.word()?)?,
            (b"SETNAME", 1..) => client::rename(session, args.word()?)?,
            _ => {
                let complaint = "ERR Syntax error in HELLO option '";
                return Err(errors::quoting(complaint, keyword.as_sent, "'"));
            }
        }
    }
    if session.is_stranger() {
        return Err(HELLO_NEEDS_AUTH);
    }
    if sentinel::refuses_handshake(session) {
        // With no reply, since some clients give up on an error, and all try the next after a close.
        session.close();
        return Ok(Reply::Several(Vec::new()));
    }
    session.speak(version);
    Ok(Reply::map([
        ("server", Reply::bulk("redis")),
        ("version", Reply::bulk(REDIS_VERSION)),
        ("proto", Reply::Integer(if version == Version::Resp3 { 3 } else { 2 })),
        ("id", Reply::Integer(session.client.id as i64)),
        ("mode", Reply::bulk(sentinel::mode(session))),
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
