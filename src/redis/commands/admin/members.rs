//! `QUORATE …`: the operator's commands. They may take a while, so a worker only parses them.

use crate::config;
use crate::protocol::ReplicaId;
use crate::redis::dispatch::{AdminRequest, Args, errors};
use crate::value::Reply;

pub fn members(_: Args) -> Result<AdminRequest, Reply> {
    Ok(AdminRequest::Members)
}

pub fn add(mut args: Args) -> Result<AdminRequest, Reply> {
    let address = str::from_utf8(args.word()?).ok().and_then(config::address);
    let address = address.ok_or(Reply::error("ERR the address is not HOST:PORT"))?;
    let replace = args.keyword().map(|keyword| keyword.upper() == b"REPLACE");
    if replace == Some(false) || args.len() > 0 {
        return Err(errors::SYNTAX);
    }
    Ok(AdminRequest::Add { address, replace: replace.is_some() })
}

pub fn remove(mut args: Args) -> Result<AdminRequest, Reply> {
    let id = args.integer()?.try_into().or(Err(errors::NOT_AN_INTEGER))?;
    Ok(AdminRequest::Remove(ReplicaId(id)))
}

pub fn recover(_: Args) -> Result<AdminRequest, Reply> {
    Ok(AdminRequest::Recover)
}
