//! Commands about the connection itself.

use super::client;
use crate::redis::commands::common::REDIS_VERSION;
use crate::redis::commands::sentinel;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::{Args, Flag, MultiRole, Scope, Session, Spec, command, errors};
use crate::value::{Reply, RespVersion};

const HANDSHAKE: &[Flag] = &[Noscript, Loading, Stale, Fast, NoAuth, AllowBusy];

pub const ROWS: &[Spec] = &[
    command("ping", -1, &[Fast], Immediate(ping))
        .in_transaction(|_, args| pong(args))
        .batched()
        .for_subscribers()
        .usage("[message]")
        .summary("Checks that this replica serves."),
    command("echo", 2, &[Loading, Stale, Fast], Immediate(|_, args| echo(args)))
        .in_transaction(|_, args| echo(args))
        .batched()
        .usage("message")
        .summary("Sends the message back."),
    command("hello", -1, HANDSHAKE, Immediate(hello))
        .usage("[protover [AUTH username password] [SETNAME name]]")
        .summary("Chooses RESP2 or RESP3, and describes the server.")
        .differs(
            "Every replica calls itself a standalone master of Redis 7.0.15, so that clients \
             write to it.",
        ),
    command("auth", -2, HANDSHAKE, Immediate(auth))
        .usage("[username] password")
        .summary("Logs in with the password of `--requirepass`.")
        .differs("The only user is `default`."),
    command("select", 2, &[Loading, Stale, Fast], Immediate(select))
        .in_transaction(select_in_transaction)
        .batched()
        .usage("index")
        .summary("Switches to another database."),
    command("reset", 1, HANDSHAKE, Immediate(reset))
        .multi_role(MultiRole::NeverQueued)
        .for_subscribers()
        .summary("Undoes all that the connection has chosen or begun."),
    command("quit", -1, HANDSHAKE, Immediate(quit))
        .multi_role(MultiRole::NeverQueued)
        .for_subscribers()
        .summary("Ends the connection after the replies so far."),
    command("wait", 3, &[Noscript], Immediate(wait))
        .usage("numreplicas timeout")
        .summary("Tells at once how many other replicas are sure to have this client's writes.")
        .differs(
            "Never blocks. An acknowledged write is at a majority already, so it gives 1 of 3, 2 \
             of 5 or 3 of 7.",
        ),
];

const NO_PASSWORD: Reply = Reply::error(
    "ERR AUTH <password> called without any password configured for the default user. \
     Are you sure your configuration is correct?",
);
const HELLO_NEEDS_AUTH: Reply = Reply::error(
    "NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO AUTH \
     <user> <pass> option can be used to authenticate the client and select the RESP protocol \
     version at the same time",
);

fn ping(session: &mut Session, mut args: Args) -> Result<Reply, Reply> {
    if session.only_listens() && args.len() <= 1 {
        return Ok(Reply::Array(vec![
            Reply::bulk("pong"),
            Reply::bulk(args.next().unwrap_or_default()),
        ]));
    }
    pong(args)
}

fn pong(args: Args) -> Result<Reply, Reply> {
    match args.len() {
        0 => Ok(Reply::simple("PONG")),
        1 => echo(args),
        _ => Err(errors::wrong_arity(args.command)),
    }
}

fn echo(mut args: Args) -> Result<Reply, Reply> {
    args.word().map(Reply::bulk)
}

fn quit(session: &mut Session, _: Args) -> Result<Reply, Reply> {
    session.close();
    Ok(Reply::OK)
}

fn reset(session: &mut Session, _: Args) -> Result<Reply, Reply> {
    session.pending = Default::default();
    session.unsubscribe_all();
    session.set_logged_in(false);
    session.select(0);
    session.speak(RespVersion::Resp2);
    let mut profile = session.client.profile.lock();
    profile.name.clear();
    profile.no_evict = false;
    Ok(Reply::simple("RESET"))
}

fn select(session: &mut Session, mut args: Args) -> Result<Reply, Reply> {
    session.select(args.database()?);
    Ok(Reply::OK)
}

/// In a script, the choice lasts only until the script ends.
fn select_in_transaction(scope: &mut Scope, mut args: Args) -> Result<Reply, Reply> {
    scope.database = args.database()?;
    Ok(Reply::OK)
}

fn auth(session: &mut Session, mut args: Args) -> Result<Reply, Reply> {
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

fn hello(session: &mut Session, mut args: Args) -> Result<Reply, Reply> {
    let version = if args.len() == 0 { session.version() } else { version(&mut args)? };
    while let Some(keyword) = args.keyword() {
        match (keyword.upper(), args.len()) {
            (b"AUTH", 2..) => log_in(session, args.word()?, args.word()?)?,
            (b"SETNAME", 1..) => client::rename(session, args.word()?)?,
            _ => {
                let message = "ERR Syntax error in HELLO option '";
                return Err(errors::quoting(message, keyword.as_sent, "'"));
            }
        }
    }
    if session.is_unauthenticated() {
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
        ("proto", Reply::Integer(if version == RespVersion::Resp3 { 3 } else { 2 })),
        ("id", Reply::Integer(session.client.id as i64)),
        ("mode", Reply::bulk(sentinel::mode(session))),
        ("role", Reply::bulk("master")),
        ("modules", Reply::Array(Vec::new())),
    ]))
}

fn version(args: &mut Args) -> Result<RespVersion, Reply> {
    match args.integer() {
        Ok(2) => Ok(RespVersion::Resp2),
        Ok(3) => Ok(RespVersion::Resp3),
        Ok(_) => Err(Reply::error("NOPROTO unsupported protocol version")),
        Err(_) => Err(Reply::error("ERR Protocol version is not an integer or out of range")),
    }
}

/// Every acknowledged write is at a majority already, and nothing tracks it beyond that. So the
/// answer is the least number of other replicas in a majority, and waiting would not improve it.
fn wait(session: &mut Session, mut args: Args) -> Result<Reply, Reply> {
    let _wanted = args.integer()?;
    match args.integer() {
        Ok(0..) => Ok(Reply::Integer(session.status().peers().len().div_ceil(2) as i64)),
        Ok(_) => Err(errors::NEGATIVE_TIMEOUT),
        Err(_) => Err(Reply::error("ERR timeout is not an integer or out of range")),
    }
}
