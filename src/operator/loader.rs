//! Writes whole keys into a cluster, each over any of the same name, and each atomically.

use std::thread;

use anyhow::Result;
use xxhash_rust::xxh3::xxh3_64;

use super::archive::{Entry, Kind};
use super::client::Client;
use crate::config::Target;

/// A connection writes one key at a time, so a load needs many. Each has this many waiting.
const CONNECTIONS: usize = 32;
const WAITING_ENTRIES: usize = 4;
/// Even, so that no pair is split.
const ITEMS_PER_COMMAND: usize = 4096;

/// `feed` is given the function to call with each entry.
pub fn load(
    target: &Target,
    feed: impl FnOnce(&mut dyn FnMut(Entry) -> Result<()>) -> Result<()>,
) -> Result<()> {
    let clients = (0..CONNECTIONS).map(|_| Client::connect(target)).collect::<Result<Vec<_>>>()?;
    thread::scope(|scope| {
        let spawn = |mut client: Client| {
            let (sender, entries) = crossbeam_channel::bounded(WAITING_ENTRIES);
            (
                sender,
                scope.spawn(move || entries.into_iter().try_for_each(|it| store(&mut client, &it))),
            )
        };
        let (senders, writers): (Vec<_>, Vec<_>) = clients.into_iter().map(spawn).unzip();
        // A key may come twice, and the later entry must win.
        let fed =
            feed(
                &mut |entry| Ok(senders[xxh3_64(&entry.name) as usize % CONNECTIONS].send(entry)?),
            );
        drop(senders);
        writers.into_iter().try_for_each(|writer| writer.join().expect("a panic aborts")).and(fed)
    })
}

fn store(
    client: &mut Client,
    Entry { database, deadline, name, kind, items }: &Entry,
) -> Result<()> {
    client.select((*database).into())?;
    let deadline = deadline.map(|deadline| deadline.to_string());
    let adding: &[u8] = match kind {
        Kind::String => {
            let mut words: Vec<&[u8]> = vec![b"SET", name, &items[0]];
            words.extend(deadline.iter().flat_map(|deadline| [b"PXAT", deadline.as_bytes()]));
            return client.call(&words).map(drop);
        }
        Kind::List => b"RPUSH",
        Kind::Set => b"SADD",
        Kind::Hash => b"HSET",
        Kind::Zset => b"ZADD",
    };
    let mut commands: Vec<Vec<&[u8]>> = vec![vec![b"MULTI"], vec![b"DEL", name]];
    for part in items.chunks(ITEMS_PER_COMMAND) {
        commands
            .push([adding, name].into_iter().chain(part.iter().map(|item| &item[..])).collect());
    }
    commands
        .extend(deadline.iter().map(|deadline| vec![b"PEXPIREAT", &name[..], deadline.as_bytes()]));
    commands.iter().try_for_each(|command| client.queue(command))?;
    commands.iter().try_for_each(|_| client.receive().map(drop))?;
    client
        .call(&["EXEC"])?
        .list()?
        .into_iter()
        .try_for_each(|reply| reply.integer::<i64>().map(drop))
}
