//! `QUORATE …`: the operator's commands. They may take a while, so a worker only parses them.

use super::args::Args;
use super::errors;
use crate::config;
use crate::protocol::{ReplicaId, ShardId};
use crate::resp::Reply;

#[derive(Debug, PartialEq, Eq)]
pub enum Errand {
    Members,
    Add {
        address: String,
        replace: bool,
    },
    Remove(ReplicaId),
    Recover,
    /// `None` for a shard's first page.
    Dump(ShardId, Option<usize>),
}

pub fn members(_: Args) -> Result<Errand, Reply> {
    Ok(Errand::Members)
}

pub fn add(mut args: Args) -> Result<Errand, Reply> {
    let address = str::from_utf8(args.word()?).ok().and_then(config::address);
    let address = address.ok_or(Reply::error("ERR the address is not HOST:PORT"))?;
    match args.rest() {
        [] => Ok(Errand::Add { address, replace: false }),
        [word] if word.eq_ignore_ascii_case(b"REPLACE") => {
            Ok(Errand::Add { address, replace: true })
        }
        _ => Err(errors::SYNTAX),
    }
}

pub fn remove(mut args: Args) -> Result<Errand, Reply> {
    number(&mut args).map(|id| Errand::Remove(ReplicaId(id)))
}

pub fn recover(_: Args) -> Result<Errand, Reply> {
    Ok(Errand::Recover)
}

pub fn dump(mut args: Args) -> Result<Errand, Reply> {
    let (shard, cursor): (u8, usize) = (number(&mut args)?, number(&mut args)?);
    let shard = ShardId::all().find(|it| it.0 == shard).ok_or(errors::NOT_AN_INTEGER)?;
    Ok(Errand::Dump(shard, (cursor > 0).then_some(cursor)))
}

fn number<T: TryFrom<i64>>(args: &mut Args) -> Result<T, Reply> {
    T::try_from(args.integer()?).map_err(|_| errors::NOT_AN_INTEGER)
}
