//! `quorate backup` and `quorate restore`.

use std::fs::File;
use std::io::{BufReader, BufWriter, Seek};
use std::path::Path;
use std::thread;
use std::time::SystemTime;

use anyhow::{Context, Result, ensure};
use crossbeam_channel::Receiver;
use xxhash_rust::xxh3::xxh3_64;

use super::archive::{self, Entry, Writer};
use super::client::{Client, Frame};
use super::progress::Progress;
use super::say;
use crate::config::Target;
use crate::protocol::ShardId;

/// A connection writes one key at a time, so a restore needs many. Each has this many waiting.
const CONNECTIONS: usize = 32;
const WAITING_ENTRIES: usize = 4;

pub fn backup(target: &Target, path: &Path) -> Result<()> {
    let mut client = Client::connect(target)?;
    let unwritable = || format!("cannot write {}", path.display());
    let folder = path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let draft = tempfile::NamedTempFile::new_in(folder).with_context(unwritable)?;
    let mut writer = Writer::new(BufWriter::new(draft))?;
    let (mut keys, mut progress) = (0, Progress::new());
    for shard in ShardId::all().map(|shard| shard.0.to_string()) {
        let mut cursor = 0;
        loop {
            let [next, entries] =
                client.call(&["QUORATE", "DUMP", &shard, &cursor.to_string()])?.fields()?;
            for frame in entries.list()? {
                writer.write(&entry(frame)?).with_context(unwritable)?;
                keys += 1;
            }
            progress.show(format_args!("{shard} of {} shards, {keys} keys", ShardId::COUNT));
            cursor = next.integer::<u64>()?;
            if cursor == 0 {
                break;
            }
        }
    }
    let publish = || -> Result<()> {
        let draft = writer.finish()?.into_inner()?;
        draft.as_file().sync_all()?;
        draft.persist(path)?;
        Ok(File::open(folder)?.sync_all()?)
    };
    publish().with_context(unwritable)?;
    say(format_args!("Saved {keys} keys to {}.", path.display()));
    Ok(())
}

fn entry(frame: Frame) -> Result<Entry> {
    let [database, name, kind, deadline, string] = frame.fields()?;
    let kind = kind.text()?;
    ensure!(kind == "string", "this build cannot back up a {kind}");
    let deadline = Some(deadline.integer()?).filter(|&deadline| deadline != -1);
    Ok(Entry {
        database: database.integer()?,
        deadline,
        name: name.bytes()?,
        string: string.bytes()?,
    })
}

pub fn restore(target: &Target, path: &Path) -> Result<()> {
    let name = || format!("backup {}", path.display());
    let mut file = File::open(path).with_context(name)?;
    archive::read(BufReader::new(&file), |_| Ok(())).with_context(name)?;
    file.rewind().with_context(name)?;
    let clients = (0..CONNECTIONS).map(|_| Client::connect(target)).collect::<Result<Vec<_>>>()?;

    let now = SystemTime::UNIX_EPOCH.elapsed()?.as_millis() as i64;
    let (mut keys, mut expired, mut progress) = (0, 0, Progress::new());
    thread::scope(|scope| {
        let spawn = |client| {
            let (sender, entries) = crossbeam_channel::bounded(WAITING_ENTRIES);
            (sender, scope.spawn(move || store(client, &entries)))
        };
        let (senders, writers): (Vec<_>, Vec<_>) = clients.into_iter().map(spawn).unzip();
        let read = archive::read(BufReader::new(&file), |entry| {
            if entry.deadline.is_some_and(|deadline| deadline < now) {
                expired += 1;
                return Ok(());
            }
            keys += 1;
            progress.show(format_args!("{keys} keys"));
            // A key may be in the file twice, and the later entry must win.
            Ok(senders[xxh3_64(&entry.name) as usize % CONNECTIONS].send(entry)?)
        });
        drop(senders);
        writers.into_iter().try_for_each(|writer| writer.join().expect("a panic aborts")).and(read)
    })
    .context("only part of the backup was restored; it is safe to run again")?;
    say(format_args!("Restored {keys} keys, and skipped {expired} that have expired."));
    Ok(())
}

fn store(mut client: Client, entries: &Receiver<Entry>) -> Result<()> {
    let mut selected = 0;
    for Entry { database, deadline, name, string } in entries {
        if std::mem::replace(&mut selected, database) != database {
            client.call(&["SELECT", &database.to_string()])?;
        }
        let deadline = deadline.map(|deadline| deadline.to_string());
        let mut words: Vec<&[u8]> = vec![b"SET", &name, &string];
        words.extend(deadline.iter().flat_map(|deadline| [b"PXAT", deadline.as_bytes()]));
        client.call(&words)?;
    }
    Ok(())
}
