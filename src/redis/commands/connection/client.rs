//! `CLIENT`: the connections to this replica.

use std::sync::Arc;

use crate::redis::commands::common::help::help;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::{Args, Flag, Keyword, Session, Spec, Table, args, command, errors};
use crate::redis::shared::ClientInfo;
use crate::value::Reply;

const OWN_CLIENT: &[Flag] = &[Noscript, Loading, Stale];
const ADMIN: &[Flag] = &[Admin, Noscript, Loading, Stale];

pub const ROWS: &[Spec] = &[
    command("client", -2, &[], Immediate(help))
        .summary("Inspects and manages the connections to this replica."),
    command("client|id", 2, OWN_CLIENT, Immediate(id))
        .summary("Gives this connection's number.")
        .differs("Unique only within the replica."),
    command("client|getname", 2, OWN_CLIENT, Immediate(getname))
        .summary("Gives this connection's name."),
    command("client|setname", 3, OWN_CLIENT, Immediate(setname))
        .usage("name")
        .summary("Names this connection.")
        .differs("At most 1,024 bytes."),
    command("client|setinfo", 4, OWN_CLIENT, Immediate(setinfo))
        .usage("(LIB-NAME name | LIB-VER version)")
        .summary("Records which library this connection comes from.")
        .differs("From Redis 7.2."),
    command("client|info", 2, OWN_CLIENT, Immediate(info))
        .summary("Describes this connection.")
        .differs("No file descriptor or buffer sizes, and `multi` is always -1."),
    command("client|list", -2, ADMIN, Immediate(list))
        .usage("[TYPE (NORMAL | MASTER | REPLICA | PUBSUB) | ID client-id ...]")
        .summary("Describes the connections to this replica.")
        .differs("As CLIENT INFO. ID lists each client once, oldest first."),
    command("client|kill", -3, ADMIN, Immediate(kill))
        .usage(
            "(ip:port | (ID client-id | ADDR ip:port | LADDR ip:port | TYPE type | \
             USER username | SKIPME (YES | NO)) ...)",
        )
        .summary("Closes the connections to this replica that match every filter."),
    command("client|no-evict", 3, ADMIN, Immediate(no_evict))
        .usage("(ON | OFF)")
        .summary("Sets a flag that has no effect, since no client is ever evicted."),
    command("client|help", 2, &[Loading, Stale], Immediate(help)).summary("Lists the subcommands."),
];

/// The only user.
pub const USER: &str = "default";

/// `CLIENT LIST` repeats every client's labels in one reply.
const LABEL_BYTES: usize = 1024;

fn id(session: &mut Session, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::Integer(session.client.id as i64))
}

fn getname(session: &mut Session, _: Args) -> Result<Reply, Reply> {
    let name = session.client.profile.lock().name.clone();
    Ok(if name.is_empty() { Reply::Null } else { Reply::bulk(name) })
}

fn setname(session: &mut Session, mut args: Args) -> Result<Reply, Reply> {
    rename(session, args.word()?).map(|()| Reply::OK)
}

fn setinfo(session: &mut Session, mut args: Args) -> Result<Reply, Reply> {
    let attribute = Keyword::new(args.word()?);
    let mut profile = session.client.profile.lock();
    let field = match attribute.upper() {
        b"LIB-NAME" => &mut profile.library,
        b"LIB-VER" => &mut profile.library_version,
        _ => return Err(errors::quoting("ERR Unrecognized option '", attribute.as_sent, "'")),
    };
    *field = label(attribute.as_sent, args.word()?)?;
    Ok(Reply::OK)
}

pub fn rename(session: &Session, name: &[u8]) -> Result<(), Reply> {
    session.client.profile.lock().name = label(b"Client names", name)?;
    Ok(())
}

/// Text that cannot pass for another field or line of `CLIENT LIST`.
fn label(what: &[u8], word: &[u8]) -> Result<String, Reply> {
    if word.len() > LABEL_BYTES {
        let message = format!(" cannot be longer than {LABEL_BYTES} bytes.");
        return Err(errors::quoting("ERR ", what, &message));
    }
    if !word.iter().all(u8::is_ascii_graphic) {
        let message = " cannot contain spaces, newlines or special characters.";
        return Err(errors::quoting("ERR ", what, message));
    }
    Ok(String::from_utf8_lossy(word).into_owned())
}

fn no_evict(session: &mut Session, mut args: Args) -> Result<Reply, Reply> {
    session.client.profile.lock().no_evict = switch(args.word()?, b"ON", b"OFF")?;
    Ok(Reply::OK)
}

fn switch(word: &[u8], on: &[u8], off: &[u8]) -> Result<bool, Reply> {
    match Keyword::new(word).upper() {
        word if word == on || word == off => Ok(word == on),
        _ => Err(errors::SYNTAX),
    }
}

fn info(session: &mut Session, _: Args) -> Result<Reply, Reply> {
    Ok(Reply::Text(describe(&session.client, session.front_end.table)))
}

fn list(session: &mut Session, mut args: Args) -> Result<Reply, Reply> {
    let mut clients = session.front_end.clients.list();
    match (args.keyword().as_ref().map(Keyword::upper), args.len()) {
        (None, _) => {}
        (Some(b"TYPE"), 1) => keep_type(&mut clients, args.word()?)?,
        (Some(b"ID"), 1..) => {
            let ids = args.map(args::integer).collect::<Result<Vec<_>, _>>();
            let ids = ids.or(Err(Reply::error("ERR Invalid client ID")))?;
            clients.retain(|client| ids.contains(&(client.id as i64)));
        }
        _ => return Err(errors::SYNTAX),
    }
    Ok(Reply::Text(
        clients.iter().map(|client| describe(client, session.front_end.table)).collect(),
    ))
}

fn describe(client: &ClientInfo, table: &Table) -> String {
    let profile = client.profile.lock();
    format!(
        "id={} addr={} laddr={} name={} age={} idle={} flags={} db={} sub={} psub={} ssub=0 \
         multi=-1 cmd={} user={USER} redir=-1 resp={} lib-name={} lib-ver={}\n",
        client.id,
        client.endpoints.remote,
        client.endpoints.local,
        profile.name,
        client.age().as_secs(),
        client.idle().as_secs(),
        if profile.is_subscriber() {
            "P"
        } else if profile.no_evict {
            "e"
        } else {
            "N"
        },
        profile.database,
        profile.channels,
        profile.patterns,
        client.last_command().map_or("NULL", |number| table.name_of(number)),
        if profile.resp3 { 3 } else { 2 },
        profile.library,
        profile.library_version,
    )
}

fn kill(session: &mut Session, mut args: Args) -> Result<Reply, Reply> {
    let mut victims = session.front_end.clients.list();
    if args.len() == 1 {
        let address = args.word()?;
        victims.retain(|client| client.endpoints.remote.to_string().as_bytes() == address);
        let killed = hang_up(session, &victims);
        return if killed > 0 { Ok(Reply::OK) } else { Err(Reply::error("ERR No such client")) };
    }
    let mut skip_me = true;
    while let Some(filter) = args.keyword() {
        match (filter.upper(), args.word()?) {
            (b"SKIPME", word) => skip_me = switch(word, b"YES", b"NO")?,
            (filter, word) => keep_matching(&mut victims, filter, word)?,
        }
    }
    victims.retain(|client| !(skip_me && client.id == session.client.id));
    Ok(Reply::Integer(hang_up(session, &victims)))
}

fn keep_matching(
    clients: &mut Vec<Arc<ClientInfo>>,
    filter: &[u8],
    word: &[u8],
) -> Result<(), Reply> {
    match filter {
        b"ID" => {
            let id = args::integer(word).ok().filter(|&id| id > 0);
            let id = id.ok_or(Reply::error("ERR client-id should be greater than 0"))?;
            clients.retain(|client| client.id as i64 == id);
        }
        b"ADDR" => clients.retain(|client| client.endpoints.remote.to_string().as_bytes() == word),
        b"LADDR" => clients.retain(|client| client.endpoints.local.to_string().as_bytes() == word),
        b"TYPE" => keep_type(clients, word)?,
        b"USER" if word == USER.as_bytes() => {}
        b"USER" => return Err(errors::quoting("ERR No such user '", word, "'")),
        _ => return Err(errors::SYNTAX),
    }
    Ok(())
}

/// Peers are not clients, so none is a master or a replica.
fn keep_type(clients: &mut Vec<Arc<ClientInfo>>, word: &[u8]) -> Result<(), Reply> {
    match Keyword::new(word).upper() {
        b"NORMAL" => clients.retain(|client| !client.profile.lock().is_subscriber()),
        b"PUBSUB" => clients.retain(|client| client.profile.lock().is_subscriber()),
        b"MASTER" | b"REPLICA" | b"SLAVE" => clients.clear(),
        _ => return Err(errors::quoting("ERR Unknown client type '", word, "'")),
    }
    Ok(())
}

/// Returns how many were still connected. The caller itself gets its reply first.
fn hang_up(session: &mut Session, victims: &[Arc<ClientInfo>]) -> i64 {
    let mut killed = 0;
    for victim in victims {
        if victim.id == session.client.id {
            session.close();
        } else if session.front_end.clients.remove(victim) {
            (victim.endpoints.hang_up)();
        } else {
            continue;
        }
        killed += 1;
    }
    killed
}
