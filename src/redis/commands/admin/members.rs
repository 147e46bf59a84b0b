//! Showing and changing the members of the cluster.

use crate::config;
use crate::protocol::ReplicaId;
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::{AdminRequest, Args, Spec, command, errors};
use crate::value::Reply;

pub const ROWS: &[Spec] = &[
    command("quorate|members", 2, &[Admin, Noscript, Loading, Stale], OffWorker(members))
        .summary("Gives the epoch, and each member's id, address, duty and state.")
        .differs("The QUORATE commands are not in Redis."),
    command("quorate|add", -3, &[Admin, Noscript], OffWorker(add))
        .usage("address [REPLACE]")
        .summary("Gives a seat to the empty replica at that peer address."),
    command("quorate|remove", 3, &[Admin, Noscript], OffWorker(remove))
        .usage("id")
        .summary("Takes a member's seat away."),
    command("quorate|recover", 2, &[Admin, Noscript, Loading, Stale], OffWorker(recover))
        .summary("Makes this replica a new cluster alone, which may lose acknowledged writes."),
];

fn members(_: Args) -> Result<AdminRequest, Reply> {
    Ok(AdminRequest::Members)
}

fn add(mut args: Args) -> Result<AdminRequest, Reply> {
    let address = str::from_utf8(args.word()?).ok().and_then(config::address);
    let address = address.ok_or(Reply::error("ERR the address is not HOST:PORT"))?;
    let replace = args.keyword().map(|keyword| keyword.upper() == b"REPLACE");
    if replace == Some(false) || args.len() > 0 {
        return Err(errors::SYNTAX);
    }
    Ok(AdminRequest::Add { address, replace: replace.is_some() })
}

fn remove(mut args: Args) -> Result<AdminRequest, Reply> {
    let id = args.integer()?.try_into().or(Err(errors::NOT_AN_INTEGER))?;
    Ok(AdminRequest::Remove(ReplicaId(id)))
}

fn recover(_: Args) -> Result<AdminRequest, Reply> {
    Ok(AdminRequest::Recover)
}
